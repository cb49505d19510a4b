"""The target of the shrunk fit: elastic nets of several mixings, tuned by CV and averaged."""

from collections.abc import Sequence

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.settings import MIXINGS, ChainSettings
from l0fusion.chain.shrunk_records import Net, Target
from l0fusion.chain.sparsity import most_features, penalty_folds
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import serial_blas
from l0fusion.screening.sets import fit_ridge, tune_ridge
from l0fusion.screening.standardising import discounted, fold_masks
from l0fusion.screening.training import TrainingSet

# A net whose CV error is higher by 20 noise variances in all gets 1/e of the weight. The
# differences are so noisy that taking the best net alone predicts worse than this.
_WEIGHT_SCALE = 20
_LEAST_WEIGHT = 0.01


def tune_nets(
    design: Design, settings: ChainSettings, mixings: Sequence[float] = MIXINGS, threads: int = 1
) -> list[Net]:
    """Tune each mixing. Reads `cv.folds`, `screening.max_features` and `seed`."""
    from l0fusion.screening.penalised import tune_elastic_net

    folds = design.outcome.folds(penalty_folds(settings.cv.folds), settings.seed)
    nets = []
    with serial_blas():
        sets = discounted(design.training_sets(fold_masks(folds), threads))
        for mixing in mixings:
            if mixing:
                tuned = tune_elastic_net(sets, mixing, most_features(settings), threads)
            else:
                tuned = tune_ridge(sets, threads)
            errors = design.family.cv_errors(design.outcome, tuned.predictors, folds)
            nets.append(Net(mixing, *tuned, folds, errors))
    return nets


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
    return Target(tuple(nets), weights, errors, family.noise(float(errors.mean())), se)


def discounted_rows(design: Design) -> TrainingSet:
    return discounted([design.whole_set()])[0]


def refit_target(data: TrainingSet, target: Target) -> Floats:
    """Give the target's coefficients on other rows, at the same penalties and weights."""
    from l0fusion.screening.penalised import fit_elastic_net

    coef = np.zeros(len(data.scales))
    for net, weight in zip(target.nets, target.weights, strict=True):
        if weight and net.mixing:
            coef += weight * fit_elastic_net(data, net.penalty, net.ridge)
        elif weight:
            coef += weight * fit_ridge(data, net.ridge)
    return coef
