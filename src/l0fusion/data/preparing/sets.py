"""Matched sets and strata: which of them, and which columns, allow a comparison."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from l0fusion.data.notes import personal
from l0fusion.data.preparing.parts import Part
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.record_parts import SetCounts
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.sets import Sets

_NEEDS = {
    "binomial": "a case and a control",
    "poisson": "two rows and a count above 0",
    "cox": "two rows and an event",
}


def reject_without_contrast(work: Work) -> None:
    """Leave out the sets that add nothing to the likelihood."""
    if "within" not in work.columns:
        return
    codes = work.columns["within"] = np.nan_to_num(work.columns["within"], nan=-1).astype(np.int64)
    if work.is_prediction or not len(work):
        return
    sets, record = Sets(codes), work.record
    has_contrast = sets.sizes > 1
    if record.family in _NEEDS:
        least = 1 if record.cutoff is None else record.cutoff
        n_events = sets.sums((work.observed[-1] >= least).astype(np.float64))
        has_contrast &= (n_events > 0) & ((n_events < sets.sizes) | (record.family != "binomial"))
    name = work.own(record.carried["within"])
    need = _NEEDS.get(record.family, "two rows")
    if not has_contrast.any():
        raise L0FusionError(
            f"{work.reader.samples.index.source}: no set of {name!r} has {need}, so nothing can be "
            "compared within one. Check `--within`."
        )
    if idle := [work.set_labels[code] for code in np.unique(codes)[~has_contrast]]:
        n_lost = work.keep(has_contrast[sets.of_row], "in sets with no contrast")
        work.notes.warn(
            f"Left out {counted(len(idle), 'set')} of {name!r} with no contrast "
            f"({counted(n_lost, 'row')}){personal(f': {listed(idle)}')}. A set needs {need}."
        )


def measure_sharing(work: Work) -> Callable[[Part], Bools] | None:
    if "within" not in work.columns:
        return None
    return lambda part: is_shared_within(work, part.values)


def count_sets(work: Work) -> Learned:
    """Count the sets in use, and name the features that none of them can estimate."""
    if "within" not in work.columns:
        return {}
    sizes = Sets(work.columns["within"]).sizes
    work.personal.sets = work.set_labels
    is_shared = np.concatenate(work.measured.pop(measure_sharing))
    if shared := list(compress(work.features, is_shared)):
        work.notes.warn(
            f"Constant within every set, so no effect can be estimated: "
            f"{counted(len(shared), 'feature')} ({listed(shared)})."
        )
    counts = SetCounts(n_sets=len(sizes), fewest_rows=sizes.min(), most_rows=sizes.max())
    return {"sets": counts}


def levelled(work: Work, columns: Floats) -> Floats:
    """Take out the differences between the sets, if there are any."""
    if "within" not in work.columns:
        return columns
    return Sets(work.columns["within"]).levelled(columns, np.ones(len(work)))


def is_shared_within(work: Work, columns: Floats) -> Bools:
    """Mark the columns that vary between the sets, and only there."""
    return (np.ptp(levelled(work, columns), axis=0) == 0) & (np.ptp(columns, axis=0) > 0)
