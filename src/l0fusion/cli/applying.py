"""`l0fusion predict` and `l0fusion confirm`: a stored model meets new files."""

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from l0fusion import results
from l0fusion.cli import effect_text
from l0fusion.cli.terminal import say, warn
from l0fusion.data.wording import counted
from l0fusion.errors import NOTE, L0FusionError
from l0fusion.families.wording import Wording
from l0fusion.results import StoredModel
from l0fusion.results.confirmation import Accuracy, Confirmation, confirm
from l0fusion.results.csv_text import write_table
from l0fusion.results.model_file import MODEL_FILE
from l0fusion.results.units import Units, shared_units
from l0fusion.results.wording import words_of
from l0fusion.storage.files import checksum

_OF_A_RUN = {*results.RESULT_FILES, "report.html", "tables.xlsx", "config.resolved.yaml"}
_OF_A_RUN |= {"figures", "cache"}


def run_predict(
    folder: Path, files: Sequence[Path], out: Path | None, times: Sequence[float]
) -> None:
    _open(folder, files, out)
    predictions = results.predict(folder, files, times)
    for note in predictions.notes:
        warn(f"warning: {note}" if note in predictions.warnings else NOTE + note)
    _deliver(predictions.to_csv(), out)


def run_confirm(
    folder: Path,
    files: Sequence[Path],
    out: Path | None,
    keep: list[str] | None,
    allow_fitted: bool,
) -> None:
    tables = folder.parent if folder.is_file() else folder
    found = confirm(_open(folder, files, out), files, tables, keep, allow_fitted)
    further = found.further_tables()
    beside = {out.with_name(f"{out.stem}_{name}"): further[name] for name in further if out}
    for path in beside:
        _refuse_to_replace(found.model, folder, files, path)
    for note in found.cohort.notes:
        warn(NOTE + note)
    for warning in found.warnings:
        warn(f"warning: {warning}")
    # Printed CSV has the standard output to itself.
    (say if out else warn)("\n".join(_describe(found)))
    _deliver(found.to_csv(), out)
    for path, table in beside.items():
        _deliver(table, path)
    if further and not out:
        warn(f"{NOTE}With --out, the estimates behind those tests are written too.")


def _open(folder: Path, files: Sequence[Path], out: Path | None) -> StoredModel:
    model = results.load_model(folder)
    if out:
        _refuse_to_replace(model, folder, files, out)
    return model


def _refuse_to_replace(model: StoredModel, folder: Path, files: Sequence[Path], out: Path) -> None:
    """See that `out` is none of the files that the model came from or meets."""
    target, fitted = out.resolve(), {file.get("sha256") for file in model.provenance.inputs}
    if target in {file.resolve() for file in files} or (out.is_file() and checksum(out) in fitted):
        raise L0FusionError(f"--out would replace the input {out}. Give another name.")
    if target == folder.resolve() or any(
        path.name in _OF_A_RUN and path.with_name(MODEL_FILE).is_file()
        for path in (target, *target.parents)
    ):
        raise L0FusionError(f"--out {out} is among the results of a run. Give another name.")


def _deliver(table: str, out: Path | None) -> None:
    if out:
        write_table(out, table)
        warn(f"Wrote {out}")
    else:
        sys.stdout.buffer.write(table.encode())


def _describe(found: Confirmation) -> Iterator[str]:
    model, effects, cohort = found.model, found.effects, found.cohort
    preparation, words = model.preparation, words_of(model.preparation)
    rows = counted(len(cohort.dataset.y), "row")
    design = effect_text.design_phrase(preparation, cohort.sampling)
    yield f"{preparation.outcome_label}, {rows}{design}."
    if model.groups:
        yield ""
        units = shared_units(preparation)
        yield effect_text.heading(units, effects.level)
        terms = [("overall", "all of these groups")]
        terms += [(f"group_{g.label}", effect_text.members(g.members)) for g in model.groups]
        figures = zip(effects.estimate, effects.lower, effects.upper, strict=True)
        yield from effect_text.aligned(
            (term, *_figures(three, units), effect_text.p_text(p), names)
            for (term, names), three, p in zip(terms, figures, effects.p_adjusted, strict=True)
        )
        if len(model.groups) > 1 and not all(map(math.isnan, effects.p_value[1:])):
            yield "The groups' p-values are adjusted by Holm's method."
    if effects.reason:
        yield effects.reason
    yield from effect_text.test_lines(found.contrasts)
    yield ""
    weighted = ", weighted" if preparation.weights else ""
    known = cohort.known_levels
    if found.stored is None:
        yield "The stored model has no held-out error: it has no coefficients for the new levels."
    else:
        where = "" if known.all() else f", in the {known.sum():,} rows of known levels"
        error = _accuracy(found.stored, words)
        kind = "Error, with fitted rows," if found.were_fitted else "Held-out error"
        yield f"{kind} of the stored model{weighted}{where}: {error}."
    rival = "The covariates alone" if cohort.dataset.covariate_names else "A constant"
    yield f"{rival}, fitted to these very rows: {_accuracy(found.baseline, words)}."


def _figures(figures: Sequence[float], units: Units) -> tuple[str, str]:
    """An estimate is shown even if it has no interval."""
    point, _ = effect_text.with_interval([figures[0]] * 3, units)
    return point, effect_text.with_interval(figures, units)[1]


def _accuracy(accuracy: Accuracy, words: Wording) -> str:
    if words.is_least_squares:
        return f"MSE {accuracy.error:.4g}, R2 {accuracy.explained:z.3f}"
    second = f"share explained {accuracy.explained:z.3f}"
    if not math.isnan(accuracy.discrimination):
        second = f"{words.discrimination} {accuracy.discrimination:.3f}"
    return f"{words.error} {accuracy.error:.4g}, {second}"
