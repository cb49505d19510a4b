"""The marginal likelihood of exact groups, against a sum over all labellings."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from l0fusion.chain import ChainSettings, Design, run_chain
from l0fusion.chain.evidence import evidence_of
from l0fusion.solvers import Constraints, Options, solve_path
from l0fusion.studies.designs import four_groups


@pytest.mark.parametrize("size", [0.09, 0.3])
def test_the_evidence_is_close_to_the_sum_over_all_labellings(size):
    rng, n, p = np.random.default_rng(0), 600, 10
    X = rng.normal(size=(n, p))
    y = X @ np.repeat([-size, size], 5) + rng.normal(size=n)
    loss = Design.build(X, y).loss(np.arange(p))
    path = solve_path(loss.quadratic, Constraints(2, allow_zero=False), [p])
    noise, variance = path.deviance[0] / n, np.mean(np.unique(path.coef) ** 2)
    factor, target, logs = loss.quadratic.factor, loss.quadratic.target, []
    for labels in product([0, 1], repeat=p):
        columns = factor @ np.eye(2)[list(labels)]
        spread = np.eye(p) + variance * columns @ columns.T / noise
        rss = loss.least + target @ np.linalg.solve(spread, target)
        misfit = n * np.log(noise) + rss / noise - n + np.linalg.slogdet(spread)[1]
        logs.append(-misfit / 2 - np.log((p + 1) * math.comb(p, sum(labels))))
    assert evidence_of(loss, path)[0] == pytest.approx(-2 * logsumexp(logs), abs=0.5)


def test_the_best_of_very_many_noise_features_make_no_groups():
    """Forty columns have the z of about 4.3 that the top of 300,000 noise columns would have."""
    rng, n = np.random.default_rng(0), 1188
    errors, X = rng.normal(size=n), rng.normal(size=(n, 50))
    X[:, 10:] -= np.outer(errors, errors @ X[:, 10:] / (errors @ errors))
    X[:, 10:] += np.outer(errors, np.repeat([-4.3, 4.3], 20)) / np.sqrt(n)
    loss = Design.build(X, X[:, :10] @ np.repeat([-0.5, 0.5], 5) + errors).loss(np.arange(50))
    loss = replace(loss, problem=replace(loss.problem, n_screened_out=300_000))
    path = solve_path(loss.quadratic, Constraints(4), [10, 50], Options(effort=0))
    true, padded = evidence_of(loss, path)
    assert np.count_nonzero(path.coef[1]) == 50 and true < padded


def test_weak_but_real_groups_are_found_without_a_needless_group_or_zero():
    settings = ChainSettings.model_validate({"cv": {"groups": [3, 4, 5, 6], "folds": 5}})
    found = []
    for seed in range(6):
        data = four_groups(seed, "gaussian", 2000, 40, 10, 0.1, 0.5)
        result = run_chain(Design.build(data.X, data.y), settings)
        found.append(
            (result.selection.criterion, result.fit.solution.n_groups, result.fit.labels.all())
        )
    assert found.count(("evidence", 4, True)) >= 5
