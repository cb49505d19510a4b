"""The training sets of any family, and the fits that go with each kind of set."""

from collections.abc import Sequence

from l0fusion.families import Family, Outcome
from l0fusion.families.smooth import Smooth
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.parallel import thread_map
from l0fusion.screening import ridge
from l0fusion.screening.likelihood import ridge as likelihood_ridge
from l0fusion.screening.likelihood.sets import LikelihoodSet
from l0fusion.screening.standardising import training_sets
from l0fusion.screening.training import TrainingSet, Tuned


def sets_of(
    X: Floats, outcome: Outcome, Z: Floats, family: Family, masks: Sequence[Bools], threads: int
) -> list[TrainingSet]:
    sets = training_sets(X, outcome.values, Z, masks, threads, outcome.root)
    if not isinstance(family, Smooth):
        return sets
    return thread_map(lambda data: LikelihoodSet.of(data, family, outcome), sets, threads)


def tune_ridge(sets: Sequence[TrainingSet], threads: int = 1) -> Tuned:
    if of_likelihood := [data for data in sets if isinstance(data, LikelihoodSet)]:
        return likelihood_ridge.tune_ridge(of_likelihood, threads)
    return ridge.tune_ridge(list(sets), threads)


def fit_ridge(data: TrainingSet, penalty: float) -> Floats:
    if isinstance(data, LikelihoodSet):
        return likelihood_ridge.fit_ridge(data, penalty)
    return ridge.fit_ridge(data, penalty)
