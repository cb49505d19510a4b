"""The training sets of any family, with the kernels that suit its curvature."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from l0fusion.families import Family, Outcome
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.parallel import thread_map
from l0fusion.screening.likelihood.sets import LikelihoodSet
from l0fusion.screening.sets import TrainingSet
from l0fusion.screening.standardising import training_sets

# Each takes the least-squares set, which every family standardises by, the family and the outcome.
_KERNELS: dict[str, Callable[..., TrainingSet]] = {
    "constant": lambda data, family, outcome: data,
    "varying": LikelihoodSet.of,
}


def sets_of(
    X: Floats, outcome: Outcome, Z: Floats, family: Family, masks: Sequence[Bools], threads: int
) -> list[TrainingSet]:
    """Make one training set for each mask of rows."""
    X, y, Z = map(outcome.levelled, (X, outcome.values, Z))
    sets = training_sets(X, y, Z, masks, threads, outcome.root)
    if outcome.within is not None:
        sets = [replace(data, n_absorbed=outcome.subset(data.rows).n_absorbed) for data in sets]
    return thread_map(lambda data: _KERNELS[family.curvature](data, family, outcome), sets, threads)
