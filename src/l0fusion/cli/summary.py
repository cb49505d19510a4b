"""What the user is told when a run ends."""

import csv
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from l0fusion.cli import effect_text
from l0fusion.cli.logs import STOPPED, JobRecord, describe_failures, failures
from l0fusion.data.wording import counted
from l0fusion.errors import ERROR, MAKE_ROOM
from l0fusion.workflow.publishing import holds_results
from l0fusion.workflow.store import was_cut_short

if TYPE_CHECKING:
    from l0fusion.chain.kinds.kind import KindWords
    from l0fusion.families.wording import Wording
    from l0fusion.results import StoredModel
    from l0fusion.workflow.session import Session

_BY_EVIDENCE = "Its groups are clear, so their marginal likelihood chose K and s."
_VERDICTS = {"better": "better than", "worse": "worse than", "unclear": "no clear difference from"}
_OUT_OF_TIME = (
    "warning: A job reached its time limit and kept the best fits it had. "
    "Raise resources.minutes, or take a longer allocation or partition, and run again to redo them."
)


def announce(session: "Session", succeeded: bool) -> None:
    """Say how a run of plain Snakemake went."""
    if not session.is_launched:
        root, jobs = session.run.out, JobRecord.all_of(session.run.folder)
        text = describe_success(root, jobs) if succeeded else describe_failure(root, jobs)
        print(f"\n{text}\n", file=sys.stdout if succeeded else sys.stderr, flush=True)


def describe_success(root: Path, jobs: list[JobRecord]) -> str:
    rules = {job.rule for job in jobs}
    lines = [describe_results(root)] if "publish" in rules else []
    if "publish_plan" in rules:
        lines.append(describe_plan(root))
    if "publish_studies" in rules:
        lines.append(f"Studies: {root / 'studies'}")
    return "\n".join(lines) or "Done. These jobs change no result file."


def describe_results(root: Path) -> str:
    from l0fusion.cli.answers import answer_lines
    from l0fusion.results import load_model
    from l0fusion.results.units import shared_units
    from l0fusion.results.wording import words_of

    model = load_model(root)
    words, units = words_of(model.preparation), shared_units(model.preparation)
    lines = [
        *_model_lines(model, words),
        *_checks(model, words),
        *[_OUT_OF_TIME] * was_cut_short(root),
        *_verdict(_rows(root / "comparison.csv"), words),
        *effect_text.set_lines(_rows(root / "sets.csv"), units, model.level_of("effects")),
        f"Report: {root / 'report.html'}",
        "",
        *answer_lines(model, _rows(root / "effects.csv"), words),
    ]
    return "\n".join(lines)


def describe_plan(root: Path) -> str:
    shares = {"power": "power", "claimed": "claimed", "false_claims": "false claims", "nmi": "NMI"}
    rows = [["samples", *shares.values(), "overall power"]]
    for row in _rows(root / "plan.csv"):
        cells = [
            f"{float(row[name]):.2f}"
            + (f" ± {float(row[f'{name}_se']):.2f}" if row[f"{name}_se"] else "")
            for name in (*shares, "overall_power")
        ]
        rows.append([f"{int(row['n']):,}", *cells])
    told = (root / "plan.txt").read_text(encoding="utf-8").splitlines()
    files = f"Table and figure: {root / 'plan.csv'}, plan.pdf and plan.png"
    return "\n".join([*effect_text.aligned(rows), files, "", *told])


def describe_failure(
    root: Path, jobs: list[JobRecord], output: str = "", otherwise: str = ""
) -> str:
    """Give the causes that the jobs logged, or else the text `otherwise`.

    A job that cannot write its log says why in Snakemake's `output`.
    """
    failed = failures(jobs)
    if unlogged := re.search(f"^{ERROR}(.*)", output, re.M):
        otherwise = unlogged[0]
        if MAKE_ROOM in otherwise or all(failure.cause == STOPPED for failure in failed):
            failed = [replace(f, cause=unlogged[1]) if f.cause == STOPPED else f for f in failed]
    return f"{describe_failures(failed) or otherwise}\n{what_is_left(root, jobs)}".strip()


def what_is_left(root: Path, jobs: list[JobRecord]) -> str:
    text = "Finished jobs are kept, and the same command goes on from there."
    if not any(job.rule in ("publish_studies", "publish_plan") for job in jobs) and holds_results(
        root
    ):
        text += f" The result files in {root} are those of an earlier run."
    return text


def _rows(table: Path) -> list[dict[str, str]]:
    """Read a table, which has no rows if its analysis did not run."""
    if not table.exists():
        return []
    with table.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _words_of_kind(model: "StoredModel") -> "KindWords":
    from l0fusion.chain.kinds.deciding import KINDS

    return KINDS[model.tuning.kind].words


def _model_lines(model: "StoredModel", words: "Wording") -> Iterator[str]:
    preparation = model.preparation
    if preparation.simulated:
        yield "These data are SIMULATED."
    yield from (f"note: {note}" for note in preparation.notes)
    yield from (f"warning: {warning}" for warning in preparation.warnings)
    for name, why in model.skipped.items():
        if name != "findings":  # the last lines say that
            yield f"note: {name} was skipped. {why}"
    yield ""
    about = f"{preparation.outcome_label}, {counted(model.n_samples, 'row')}"
    if reserved := model.effects and model.effects.n_reserved:
        about += f" and {reserved:,} reserved"
    if preparation.sets:
        about += f" within {counted(preparation.sets.n_sets, 'set')}"
    about += effect_text.design_phrase(preparation, preparation.sampling)
    if preparation.imputation:
        about += f" in {preparation.imputation.n_copies} completed copies"
    if not model.groups:
        rest = "intercept and covariates" if words.has_intercept else "covariates"
        yield f"{about}: no feature was selected, so the model has only {rest}."
        if model.tuning.warning:
            yield f"warning: {model.tuning.warning}"
        return
    groups = counted(model.n_groups, "group")
    yield f"{about}: {model.n_nonzero} of {counted(model.n_features, 'feature')} in {groups}."
    if model.signal:
        yield _words_of_kind(model).summary.format(method=words.method)
    if model.tuning.criterion == "evidence":
        yield _BY_EVIDENCE
    yield _solver_line(model, words)
    if model.tuning.warning:
        yield f"warning: {model.tuning.warning}"
    if model.tuning.timed_out:
        yield "warning: A time limit cut some cross-validation fits short."


def _checks(model: "StoredModel", words: "Wording") -> Iterator[str]:
    from l0fusion.families.wording import OVER_DISPERSED

    if model.warning:
        yield f"warning: {model.warning}"
    if model.dispersion and model.dispersion > OVER_DISPERSED:
        yield (
            f"warning: The counts are over-dispersed: they vary {model.dispersion:,.1f} times as "
            "much as the model implies. Intervals and margins allow for that."
        )
    elif words.has_dispersion:
        yield f"Dispersion: {model.dispersion:.2f}, where Poisson counts have 1."


def _solver_line(model: "StoredModel", words: "Wording") -> str:
    kind, scope = _words_of_kind(model), "at the chosen K and s"
    if model.tuning.no_zero:
        scope = "at the chosen K, with every feature in a group"
    elif model.tuning.n_screened < model.n_features:
        scope = f"of the screened features {scope}"
    if model.status == "optimal":
        nearest = f" {kind.proven}" if kind.objective else ""
        return f"Solver: optimal, proven{nearest} among the groupings {scope}."
    stored = model.objective
    value = stored.value if stored else model.rss or 0.0
    room = value - (stored or model).lower_bound
    # A deviance has a scale of its own, beside which a share of it can look deceptively small.
    gap = f"{math.ceil(100 * room) / 100:,.2f}" if words.ratio else f"{room / (value or 1):.1%}"
    what = f"the {kind.objective_in_full or words.loss}"
    cut = " A time limit cut the search short." if model.stopped_by == "time_limit" else ""
    return f"Solver: feasible. No grouping {scope} lowers {what} by more than {gap}.{cut}"


def _verdict(rows: list[dict[str, str]], words: "Wording") -> list[str]:
    """Say how fusion predicted held-out rows, beside the covariates and the best penalised fit."""
    if not rows:
        return []
    fusion, covariates, _, *others = rows

    def figure(row: dict[str, str], column: str = words.error_column) -> float:
        return float(row[column] or "nan")

    best = min(others, key=figure)
    rivals = {
        "the covariates alone": covariates,
        f"{best['method'].replace('_', ' ')}, the best penalised fit": best,
    }
    against = (
        f"{_VERDICTS[row['fusion_is']]} {name} ({figure(row):.4g})" for name, row in rivals.items()
    )
    error = "error" if words.is_least_squares else words.error
    lines = [f"Held-out {error} {figure(fusion):.4g}: {'; '.join(against)}."]
    if name := words.discrimination:
        ours, theirs = (figure(row, name.lower()) for row in (fusion, covariates))
        lines.append(f"Held-out {name} {ours:.3f}, and {theirs:.3f} for the covariates alone.")
    return lines
