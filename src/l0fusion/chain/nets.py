"""The target of the shrunk fit: elastic nets of several mixings, tuned by CV and averaged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.settings import MIXINGS, ChainSettings
from l0fusion.chain.sparsity import most_features, penalty_folds
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import serial_blas
from l0fusion.screening.penalised import fit_elastic_net, tune_elastic_net
from l0fusion.screening.sets import TrainingSet
from l0fusion.screening.standardising import discounted, fold_masks
from l0fusion.storage.records import Stored

# A net whose CV error is higher by 20 noise variances in all gets 1/e of the weight. The
# differences are so noisy that taking the best net alone predicts worse than this.
_WEIGHT_SCALE = 20
_LEAST_WEIGHT = 0.01


@dataclass(frozen=True)
class Net(Stored):
    """The elastic net of one mixing, with each row's fold and held-out deviance.

    The other fields are those of `screening.training.Tuned`.
    """

    mixing: float
    coef: Floats
    predictors: Floats
    penalty: float
    ridge: float
    folds: Ints
    errors: Floats

    @property
    def cv_error(self) -> float:
        return float(np.mean(self.errors))


@dataclass(frozen=True)
class Target(Stored):
    """A weighted mean of nets, with each row's held-out deviance.

    `noise` is the family's at their mean, and `se` is that mean's standard error.
    """

    nets: tuple[Net, ...]
    weights: Floats
    errors: Floats
    noise: float
    se: float

    @property
    def coef(self) -> Floats:
        return np.sum([net.coef for net in self.nets] * self.weights[:, None], axis=0)

    @property
    def ridge(self) -> float:
        return float(np.sum([net.ridge for net in self.nets] * self.weights))

    @property
    def cv_error(self) -> float:
        return float(np.mean(self.errors))


class NetFolds:
    """What all nets share. Reads `cv.folds`, `screening.max_features` and `seed`."""

    def __init__(self, design: Design, settings: ChainSettings, threads: int = 1) -> None:
        self._design, self._max_size = design, most_features(settings)
        self._folds = design.outcome.folds(penalty_folds(settings.cv.folds), settings.seed)
        with serial_blas():
            self._sets = discounted(design.training_sets(fold_masks(self._folds), threads), threads)

    def tune(self, mixing: float, threads: int = 1) -> Net:
        design, (whole, *folds) = self._design, self._sets
        with serial_blas():
            if mixing:
                tuned = tune_elastic_net(self._sets, mixing, self._max_size, threads)
            else:
                tuned = whole.tune_ridge(folds, threads)
            errors = design.family.cv_errors(design.outcome, tuned.predictors, self._folds)
        return Net(mixing, *tuned, self._folds, errors)


def tune_nets(design: Design, settings: ChainSettings, threads: int = 1) -> list[Net]:
    folds = NetFolds(design, settings, threads)
    return [folds.tune(mixing, threads) for mixing in MIXINGS]


def blend(design: Design, nets: Sequence[Net]) -> Target:
    """Average the nets, with more weight on those of lower CV error."""
    family = design.family
    misfits = family.misfit(np.array([net.errors.sum() for net in nets]), design.outcome)
    weights = np.exp((misfits.min() - misfits) / _WEIGHT_SCALE)
    weights[weights < _LEAST_WEIGHT] = 0.0
    weights /= weights.sum()
    predictors = sum(weight * net.predictors for weight, net in zip(weights, nets, strict=True))
    errors = family.cv_errors(design.outcome, np.asarray(predictors), nets[0].folds)
    sample = design.outcome.as_independent(errors)
    se = float(sample.std(ddof=1) / np.sqrt(len(sample)))
    noise = family.noise(float(errors.sum() / (len(errors) - design.outcome.n_absorbed)))
    return Target(tuple(nets), weights, errors, noise, se)


def discounted_rows(design: Design) -> TrainingSet:
    return discounted([design.whole_set()])[0]


def refit_target(data: TrainingSet, target: Target) -> Floats:
    """Give the target's coefficients on other rows, at the same penalties and weights."""
    coef = np.zeros(len(data.scales))
    for net, weight in zip(target.nets, target.weights, strict=True):
        if weight and net.mixing:
            coef += weight * fit_elastic_net(data, net.penalty, net.ridge)
        elif weight:
            coef += weight * data.fit_ridge(net.ridge)
    return coef
