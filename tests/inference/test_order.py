"""The order of the rows and of the columns changes no effect or interval."""

import numpy as np
import pytest
from sklearn.model_selection import PredefinedSplit

from l0fusion import L0FusionCV, L0FusionLogisticCV
from l0fusion.chain import ChainSettings, Design
from l0fusion.estimators.sampling import with_copies_merged
from l0fusion.inference.estimation import find_effects, refit_groups
from l0fusion.inference.settings import EffectSettings
from l0fusion.studies.designs import draw_outcome

N = 300


@pytest.mark.parametrize("p", [6, 22])
@pytest.mark.parametrize("has_design", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_the_effects_of_given_groups_keep_in_any_order(family, has_design, p):
    rng = np.random.default_rng([p, has_design])
    X, Z = rng.normal(size=(N, p)) + rng.normal(size=(N, 1)), rng.normal(size=(N, 2))
    y, event = draw_outcome(rng, family, 0.3 * (X[:, 0] - X[:, 1]))
    y, labels = np.ceil(5 * y) if family == "cox" else y, np.arange(p) % 3
    carried = {} if event is None else {"event": event}
    if has_design:
        cluster = rng.integers(60, size=N)
        carried |= {"weights": rng.uniform(0.5, 1.5, N), "cluster": cluster, "stratum": cluster % 4}

    def figures(rows, columns, covariates):
        parts = {name: part[rows] for name, part in carried.items()}
        arrays = X[rows][:, columns], y[rows], Z[rows][:, covariates]
        design, groups = Design.build(*arrays, family=family, **parts), labels[columns]
        unfused = find_effects(design, groups, ChainSettings(), EffectSettings(effort=0))
        return np.hstack([refit_groups(design, groups, 0.95, "").figures, unfused.figures])

    first = figures(np.arange(N), np.arange(p), [0, 1])
    assert np.isfinite(first[:4]).all()
    np.testing.assert_allclose(figures(rng.permutation(N), np.arange(p), [1, 0]), first, 1e-6)
    shuffled = figures(rng.permutation(N), rng.permutation(p), [1, 0])
    if p <= 20:
        # The constant of the two simultaneous intervals is simulated, and keeps its random error.
        widths = [np.diff(each[2:4, -2:], axis=0) for each in (shuffled, first)]
        np.testing.assert_allclose(*widths, rtol=0.05)
        shuffled[2:4, -2:] = first[2:4, -2:]
    np.testing.assert_allclose(shuffled, first, 1e-6)


def test_copies_are_merged_whichever_column_is_first():
    rng, rows = np.random.default_rng(0), np.repeat(np.arange(40), 4)
    X, y = (
        np.column_stack([rng.integers(2, size=40), rng.normal(size=(40, 4))]),
        rng.normal(size=40),
    )
    model = L0FusionCV([1], PredefinedSplit(rows % 3), effort=0)
    once = L0FusionCV([1], PredefinedSplit(np.arange(40) % 3), effort=0).fit(X, y)
    for columns in X, X[:, ::-1]:
        assert model.fit(columns[rows], y[rows]).signal_p_value_ == once.signal_p_value_


def test_rows_that_are_alike_by_chance_stay_apart():
    rng, folds = np.random.default_rng(0), np.arange(300) % 3
    dose = rng.integers(6, size=300)
    X, y = np.column_stack([dose, dose > 2]), 0.5 * (dose - 2.5) + rng.logistic(size=300) > 0
    for columns in X, X[:, ::-1]:
        design = Design.build(columns, y, family="binomial", given_fold=folds + 1)
        assert with_copies_merged(design) is design
        assert L0FusionLogisticCV([1], PredefinedSplit(folds)).fit(columns, y).n_groups_ == 1
