"""Replicate weights: their columns, the scale of their variance, and the clusters behind them."""

import numpy as np

from l0fusion.data.preparing.work import Work
from l0fusion.data.settings import DataSettings
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats, Ints, blocks

# Rows of one cluster have equal factors, but for rounding and calibration. Those of two clusters
# have a cosine of about a half at most.
_LEAST_COSINE = 0.9
# Beyond so many clusters, only rows with equal factors are joined.
_MOST_COMPARED = 3000
_BLOCK = 256
# The variance that the replicates give to a single row's total, over the right one.
_PLAUSIBLE = 0.6, 1.5


def replicate_columns(work: Work) -> list[str]:
    """Match `data.replicates`, in the files at hand. A glob may also fit the weights' own name."""
    index, record = work.everyone.samples.index, work.record
    index.select(record.data.replicates, "`data.replicates`")
    found = [name for entry in record.data.replicates for name in index.matching(entry)]
    weights = record.weights and work.find(record.weights)
    return [name for name in dict.fromkeys(found) if name != weights]


def read_factors(work: Work, weights: Floats) -> Floats:
    """Give what each replicate multiplies the `weights` by, which are as the file has them."""
    names = replicate_columns(work)
    if len(names) < 2:
        raise L0FusionError(
            f"`data.replicates` fits {counted(len(names), 'column')} of "
            f"{work.reader.samples.index.source}, and a variance needs more. Name them all, as in "
            "'repwt*'."
        )
    values = work.reader.numbers(names)
    for wrong, problem, cure in (
        (np.isnan(values), "missing", "Give 0 if the replicate leaves the row out"),
        (values < 0, "negative", "A likelihood takes no such weight: set it to 0"),
    ):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise L0FusionError(
                f"{work.reader.cell(names[column], row)}: the replicate weight is {problem}, as in "
                f"{counted(int(wrong.sum()), 'cell')} in use. {cure}."
            )
    if empty := [name for name, line in zip(names, values.T, strict=True) if not line.any()]:
        raise L0FusionError(
            f"{work.reader.source(empty[0])}: every row in use has the replicate weight 0 in "
            f"{listed(empty)}. Check `data.replicates`, or use rows from more clusters."
        )
    # Under every method, a row's replicates average to about its weight.
    means = values.mean(axis=1)
    if np.median(np.abs(means - 1)) < np.median(np.abs(means / weights - 1)):
        work.notes.add("The replicates average to 1, so they are taken to multiply the weights.")
    else:
        values /= weights[:, None]
    if not 0.5 < (typical := np.median(values.mean(axis=1))) < 2:
        raise L0FusionError(
            f"{work.reader.source(names[0])}: the replicate weights {listed(names, 3)} are about "
            f"{typical:.3g} times the weights, and should average to them. Check that "
            "`data.replicates` and `--weights` belong together."
        )
    return values


def variance_scale(work: Work, factors: Floats) -> Floats:
    """Give what multiplies the replicates' squared deviations: one number, or one for each."""
    settings, squares = work.record.data, np.square(factors - 1)
    count = factors.shape[1]
    if len(settings.replicate_scale) not in (0, 1, count):
        raise L0FusionError(
            f"`data.replicate_scale` has {len(settings.replicate_scale)} numbers for {count} "
            "replicates. Give one for all, or one for each."
        )
    leaves_strata_alone = np.mean(np.abs(factors - 1) < 0.25 / count) > 0.25
    if settings.replicate_scale:
        scale = np.array(settings.replicate_scale)
    elif settings.replicate_method == "jackknife" and leaves_strata_alone and squares.any():
        scale = _stratified_scale(squares)
        shown = listed(sorted({f"{each:.2g}" for each in scale}))
        work.notes.add(
            "The jackknife is stratified, so its multipliers were worked out from the weights: "
            f"{shown}. `data.replicate_scale` sets them."
        )
    else:
        scale = np.array([_usual_scale(settings, count)])
    of_rows = (squares * scale).sum(axis=1)
    found = np.median(of_rows[of_rows > 0]) if of_rows.any() else 0.0
    if not _PLAUSIBLE[0] < found < _PLAUSIBLE[1]:
        work.notes.warn(
            f"The replicate weights do not look like those of {settings.replicate_method}: "
            f"standard errors may be {np.sqrt(found):.2g} times what they should be. Check "
            "`data.replicate_method`, `data.fay_coefficient` and `data.replicate_scale` against "
            "the survey's documentation."
        )
    return scale


def _usual_scale(settings: DataSettings, count: int) -> float:
    if settings.replicate_method == "jackknife":
        return (count - 1) / count
    if settings.replicate_method == "bootstrap":
        return 1 / (count - 1)
    return 1 / (count * (1 - (settings.fay_coefficient or 0.0)) ** 2)


def _stratified_scale(squares: Floats) -> Floats:
    """Scale each row's squares to a sum of 1. That gives JKn's (m − 1)/m, and JK2's 1."""
    of_rows = squares.sum(axis=1) @ squares
    return np.divide(squares.sum(axis=0), of_rows, out=np.ones_like(of_rows), where=of_rows > 0)


def hidden_clusters(factors: Floats) -> Ints:
    """Number the sets of rows whose weights rise and fall together, whatever the rows' order."""
    patterns, pattern_of = np.unique(np.round(factors - 1, 2), axis=0, return_inverse=True)
    lengths = np.linalg.norm(patterns, axis=1)
    directions = (patterns / np.maximum(lengths, 1e-9)[:, None]).astype(np.float32)
    leader, leaders = np.arange(len(patterns)), np.empty(0, np.int64)
    for block in blocks(len(patterns), _BLOCK):
        rows = np.arange(len(patterns))[block]
        if len(leaders):
            cosines = directions[rows] @ directions[leaders].T
            follows = cosines.max(axis=1) > _LEAST_COSINE
            leader[rows[follows]] = leaders[cosines.argmax(axis=1)[follows]]
            rows = rows[~follows]
        while len(rows) and len(leaders) < _MOST_COMPARED:
            first, rows = rows[0], rows[1:]
            follows = directions[rows] @ directions[first] > _LEAST_COSINE
            leader[rows[follows]] = first
            leaders, rows = np.append(leaders, first), rows[~follows]
    # Rows that no replicate touches were drawn with certainty, and share nothing.
    own = len(patterns) + np.arange(len(factors))
    return np.where(lengths[pattern_of] > 0, leader[pattern_of], own)
