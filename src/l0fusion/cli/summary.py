"""What the user is told when a run ends."""

import csv
import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from l0fusion.cli.logs import STOPPED, Job, describe_failures, failures
from l0fusion.data.wording import counted, listed
from l0fusion.errors import ERROR, MAKE_ROOM
from l0fusion.workflow.publishing import holds_results
from l0fusion.workflow.store import was_cut_short

if TYPE_CHECKING:
    from l0fusion.results import StoredModel
    from l0fusion.workflow.session import Session

_MEMBERS_WIDTH = 58
_KINDS = {
    "sparse": "This is the sparse fit: least squares on exact groups.",
    "shrunk": "This is the shrunk fit: each group stands for similar, shrunken effects.",
}
_OUT_OF_TIME = (
    "warning: A job reached its time limit and kept the best fits it had. "
    "Raise resources.minutes and run again to redo them."
)


def announce(session: "Session", succeeded: bool) -> None:
    """Say how a run of plain Snakemake went."""
    if not session.is_launched:
        root, jobs = session.run.out, Job.all_of(session.run.folder)
        text = describe_success(root, jobs) if succeeded else describe_failure(root, jobs)
        print(f"\n{text}\n", file=sys.stdout if succeeded else sys.stderr, flush=True)


def describe_success(root: Path, jobs: list[Job]) -> str:
    rules = {job.rule for job in jobs}
    lines = [describe_results(root)] if "publish" in rules else []
    if "publish_studies" in rules:
        lines.append(f"Studies: {root / 'studies'}")
    return "\n".join(lines) or "Done. These jobs change no result file."


def describe_results(root: Path) -> str:
    from l0fusion.results import load_model

    lines = [*_model_lines(load_model(root)), *[_OUT_OF_TIME] * was_cut_short(root)]
    return "\n".join(
        [*lines, "", f"Report: {root / 'report.html'}", *_verdict(root / "comparison.csv")]
    )


def describe_failure(root: Path, jobs: list[Job], output: str = "", otherwise: str = "") -> str:
    """Give the causes that the jobs logged, or else the text `otherwise`.

    A job that cannot write its log says why in Snakemake's `output`.
    """
    failed = failures(jobs)
    if unlogged := re.search(f"^{ERROR}(.*)", output, re.M):
        otherwise = unlogged[0]
        if MAKE_ROOM in otherwise or all(failure.cause == STOPPED for failure in failed):
            failed = [replace(f, cause=unlogged[1]) if f.cause == STOPPED else f for f in failed]
    return f"{describe_failures(failed) or otherwise}\n{what_is_left(root, jobs)}".strip()


def what_is_left(root: Path, jobs: list[Job]) -> str:
    text = "Finished jobs are kept, and the same command goes on from there."
    if not any(job.rule == "publish_studies" for job in jobs) and holds_results(root):
        text += f" The result files in {root} are those of an earlier run."
    return text


def _model_lines(model: "StoredModel") -> Iterator[str]:
    preparation = model.preparation
    if preparation.simulated:
        yield "These data are SIMULATED."
    yield from (f"note: {note}" for note in preparation.notes)
    yield from (f"warning: {warning}" for warning in preparation.warnings)
    yield from (f"note: {name} was skipped. {why}" for name, why in model.skipped.items())
    yield ""
    about = f"{preparation.outcome_label}, {counted(model.n_samples, 'row')}"
    if not model.groups:
        yield f"{about}: no feature was selected, so the model has only intercept and covariates."
        if model.signal and model.tuning.kind == "none":
            yield model.signal.note
        return
    groups = counted(model.n_groups, "group")
    yield f"{about}: {model.n_nonzero} of {counted(model.n_features, 'feature')} in {groups}."
    if model.signal:
        yield f"{_KINDS[model.tuning.kind]} {model.signal.note}"
    yield ""
    yield "group  size  coefficient  group effect  members"
    for group in model.groups:
        yield (
            f"{group.label:>5}  {group.size:>4}  {group.coefficient:>11.4g}  "
            f"{group.group_effect:>12.4g}  {_members(group.members)}"
        )
    yield ""
    yield _solver_line(model)
    if model.tuning.warning:
        yield f"warning: {model.tuning.warning}"
    if model.tuning.timed_out:
        yield "warning: A time limit cut some cross-validation fits short."


def _solver_line(model: "StoredModel") -> str:
    scope = "at the chosen K and s"
    if model.tuning.no_zero:
        scope = "at the chosen K, with every feature in a group"
    elif model.tuning.n_screened < model.n_features:
        scope = f"of the screened features {scope}"
    is_rss = model.tuning.kind != "shrunk"
    if model.status == "optimal":
        nearest = "" if is_rss else " nearest to the elastic nets"
        return f"Solver: optimal, proven{nearest} among the groupings {scope}."
    stored = model.objective
    value, bound = (stored.value, stored.lower_bound) if stored else (model.rss, model.lower_bound)
    gap = 1 - bound / value if value else 0.0
    what = "the RSS" if is_rss else "the distance from the elastic nets"
    cut = " A time limit cut the search short." if model.stopped_by == "time_limit" else ""
    return f"Solver: feasible. No grouping {scope} lowers {what} by more than {gap:.1%}.{cut}"


def _members(names: list[str]) -> str:
    """Name as many as fit on the line, and at least one."""
    texts = (listed(names, count) for count in range(min(len(names), _MEMBERS_WIDTH), 1, -1))
    return next((text for text in texts if len(text) <= _MEMBERS_WIDTH), listed(names, 1))


def _verdict(comparison: Path) -> list[str]:
    """Say how fusion predicted held-out rows, beside the covariates and the best penalised fit."""
    if not comparison.exists():
        return []
    with comparison.open(encoding="utf-8", newline="") as file:
        fusion, covariates, _, *others = csv.DictReader(file)
    best = min(others, key=lambda row: float(row["mse"]))
    words = {"better": "better than", "worse": "worse than", "unclear": "no clear difference from"}
    rivals = {
        "the covariates alone": covariates,
        f"{best['method'].replace('_', ' ')}, the best penalised fit": best,
    }
    against = (
        f"{words[row['fusion_is']]} {name} ({float(row['mse']):.4g})"
        for name, row in rivals.items()
    )
    return ["", f"Held-out error {float(fusion['mse']):.4g}: {'; '.join(against)}."]
