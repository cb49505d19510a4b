"""The exact projection, and projected gradient descent."""

import numpy as np
import pytest
from enumeration import every_fit
from scipy.special import expit

from l0fusion.solvers import Constraints, Problem
from l0fusion.solvers.projection import project, squared_distances
from l0fusion.solvers.warm_start import paper_warm_start, projected_gradient
from l0fusion.studies.designs import equal_groups, labels_of


@pytest.mark.parametrize("seed", range(40))
def test_the_projection_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    p, n_groups, allow_zero = rng.integers(1, 7), rng.integers(1, 4), seed % 4 > 0
    point = rng.normal(rng.choice([-2, 0, 0, 2]), size=p).round(rng.choice([0, 8]))
    limit = rng.integers(0, p + 1) if allow_zero else p
    rules = Constraints(n_groups, limit, allow_zero)
    best = min(every_fit(np.eye(p), point, np.zeros((p, 1)), rules).values())

    nearest = project(point, n_groups, limit, allow_zero)
    assert np.sum((nearest - point) ** 2) == pytest.approx(best)
    assert np.count_nonzero(nearest) <= limit
    assert len(set(nearest) - {0}) <= n_groups
    assert squared_distances(point, n_groups, p, allow_zero)[limit] == pytest.approx(best)


def test_descent_recovers_the_groups_of_a_large_sample():
    data = equal_groups(0, n=2000, p=20)
    coef = paper_warm_start(Problem.from_data(data.X, data.y), 4)
    np.testing.assert_array_equal(labels_of(coef), data.labels)


def test_descent_on_a_logistic_loss_never_rises_and_leaves_the_intercept_free():
    rng = np.random.default_rng(0)
    truth = np.array([-1, -1, -1, 0, 0, 0, 1.5, 1.5, 0.4])
    design = np.column_stack([rng.normal(size=(3000, 8)), np.ones(3000)])
    y, losses = rng.random(3000) < expit(design @ truth), []

    def logistic(theta):
        score = design @ theta
        losses.append(np.sum(np.logaddexp(0, score) - y * score))
        return losses[-1], design.T @ (expit(score) - y)

    lipschitz = np.linalg.norm(design, 2) ** 2 / 4
    theta = projected_gradient(logistic, np.zeros(9), lipschitz, 2, 5, n_free=1)
    np.testing.assert_array_equal(labels_of(theta[:8]), labels_of(truth[:8]))
    np.testing.assert_allclose(theta, truth, atol=0.15)
    assert np.all(np.diff(losses) <= 1e-9)
