"""The training sets of any family, with the kernels that suit its curvature."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from l0fusion.families import Family, Outcome
from l0fusion.families.smooth import Smooth
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.matrix import Matrix
from l0fusion.numerics.parallel import thread_map
from l0fusion.screening.likelihood.sets import LikelihoodSet
from l0fusion.screening.quantile import quantile_sets
from l0fusion.screening.sets import TrainingSet
from l0fusion.screening.standardising import training_sets


def _smooth_sets(
    sets: Sequence[TrainingSet], family: Smooth, outcome: Outcome, threads: int
) -> list[TrainingSet]:
    return thread_map(lambda data: LikelihoodSet.of(data, family, outcome), sets, threads)


# Each takes the least-squares sets, which every family standardises by.
_KERNELS: dict[str, Callable[..., list[TrainingSet]]] = {
    "constant": lambda sets, family, outcome, threads: sets,
    "varying": _smooth_sets,
    "none": quantile_sets,
}


def sets_of(
    X: Matrix, outcome: Outcome, Z: Floats, family: Family, masks: Sequence[Bools], threads: int
) -> list[TrainingSet]:
    """Make one training set for each mask of rows."""
    y, Z = map(outcome.levelled, (outcome.values, Z))
    sets = training_sets(outcome.levelled_matrix(X), y, Z, masks, threads, outcome.root)
    if outcome.within is not None:
        sets = [replace(data, n_absorbed=outcome.subset(data.rows).n_absorbed) for data in sets]
    return _KERNELS[family.curvature](sets, family, outcome, threads)
