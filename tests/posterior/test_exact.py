"""The chains beside the posterior by enumeration, which is written in terms of the n rows."""

from itertools import product
from math import comb, factorial, prod

import numpy as np
import pytest
from scipy.special import stdtr

from l0fusion.chain.design import Design
from l0fusion.chain.settings import ModelSettings
from l0fusion.posterior.condensing import condense
from l0fusion.posterior.prior import MOST_GROUPS, log_count_prior
from l0fusion.posterior.sampling import sample_chain
from l0fusion.posterior.settings import FindingsSettings
from l0fusion.posterior.summary import summarise


def groupings(p):
    """Yield each grouping once, with its groups numbered in order of their first members."""
    for labels in product(range(p + 1), repeat=p):
        order = [label for label in dict.fromkeys(labels) if label]
        if order == list(range(1, len(order) + 1)):
            yield np.array(labels)


def prior_chance(labels):
    p, sizes = len(labels), np.bincount(labels)[1:].tolist()
    s, k = sum(sizes), len(sizes)
    partition = sum(
        comb(c, k) * factorial(k) * factorial(c - 1) / factorial(c + s - 1) / 4 ** abs(c - 3)
        for c in range(max(k, 1), MOST_GROUPS + 1)
    )
    return partition * prod(map(factorial, sizes)) / comb(p, s) / (s + 1)


def enumerate_posterior(X, y, freedom, prior, is_allowed):
    """Give the chances of positive effects, of negative ones, and of sharing a group."""
    p, weights, figures = X.shape[1], [], []
    t, v = (grid.reshape(-1, 1, 1) for grid in np.meshgrid(prior.backgrounds, prior.slabs))
    chances = np.tile(prior.background_chances, len(prior.slabs))
    for labels in filter(is_allowed, groupings(p)):
        same = (labels[:, None] == labels) & (labels > 0)
        covariance = v * same + t * np.eye(p)
        of_rows = np.eye(len(y)) + X @ covariance @ X.T
        gain = covariance @ X.T @ np.linalg.inv(of_rows)
        squares = (y - (gain @ y) @ X.T) @ y
        evidence = np.linalg.det(of_rows) ** -0.5 * squares ** (-freedom / 2)
        variance = np.einsum("gjj->gj", covariance - gain @ X @ covariance)
        z = gain @ y / np.sqrt(np.maximum(variance, 1e-300) * squares[:, None] / freedom)
        weight = prior_chance(labels) * chances * evidence
        signs = [weight @ (stdtr(freedom, side * z) * (variance > 0)) for side in (1, -1)]
        weights.append(weight.sum())
        figures.append(np.vstack([*signs, same * weight.sum()]))
    total = np.sum(figures, axis=0) / np.sum(weights)
    return total[0], total[1], total[2:]


CASES = {
    "free": ({}, lambda z: True),
    "no zeros": ({"allow_zero": False}, lambda z: z.all()),
    "apart": ({"cannot_link": [["x0", "x1"]]}, lambda z: z[0] != z[1] or z[0] == 0),
    "apart at zero": (
        {"cannot_link": [["x1", "x3", "x4"]], "cannot_link_zero": True},
        lambda z: len({z[1], z[3], z[4]}) == 3,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_five_features_match_the_enumeration(case):
    rng, n = np.random.default_rng(3), 16
    X = rng.standard_normal((n, 5)) + rng.standard_normal((n, 1))
    y = X @ [0.9, 0.9, -0.7, 0, 0] + rng.uniform(-1.7, 1.7, n)
    model, is_allowed = CASES[case]
    start = np.arange(1, 6)
    condensed = condense(Design.build(X, y), start, ModelSettings(**model), seed=0)
    settings = FindingsSettings()
    chains = [sample_chain(condensed, settings, 0, chain) for chain in range(settings.chains)]
    result = summarise(condensed, chains, settings)

    positive, negative, same = enumerate_posterior(
        X - X.mean(axis=0), y - y.mean(), n - 1, condensed.sampled.prior, is_allowed
    )
    assert np.any((positive > 0.1) & (positive < 0.9))
    np.testing.assert_allclose(result.p_positive, positive, atol=0.01)
    np.testing.assert_allclose(result.p_negative, negative, atol=0.01)
    first, second, shared = result.pairs()
    assert len(first)
    np.testing.assert_allclose(shared, same[first, second], atol=0.01)
    assert all(is_allowed(labels) for chain in chains for labels in chain.labels[::20])


def test_the_prior_gives_each_number_of_grouped_features_its_chance():
    table, chances = log_count_prior(5, 5, MOST_GROUPS), np.zeros(6)
    for labels in groupings(5):
        sizes = np.bincount(labels)[1:]
        weight = np.exp(table[sizes.sum(), len(sizes)]) * prod(map(factorial, sizes))
        chances[sizes.sum()] += weight
    np.testing.assert_allclose(chances / chances[0], 1 / np.arange(1, 7))
