"""The kernels of the likelihoods, against the formulas that they stand for."""

import numpy as np
import pytest

from l0fusion.families import Outcome
from l0fusion.families.likelihood import weighted_gram
from l0fusion.families.risk_sets import RiskSets


def matrix_of(sets, times):
    """Efron's rule: at the l-th of d tied events, each of the d has the share 1 − l/d at risk."""
    shares = (times >= times[sets.events, None]).astype(float)
    for time in np.unique(times[sets.events]):
        tied = np.flatnonzero(times[sets.events] == time)
        shares[np.ix_(tied, sets.events[tied])] = 1 - np.arange(len(tied))[:, None] / len(tied)
    return shares


@pytest.mark.parametrize("n_times", [1, 2, 7, 8, 9, 10**6])
@pytest.mark.parametrize("share_of_events", [0.0, 0.3, 1.0])
def test_sums_and_exposures_are_products_with_the_matrix(n_times, share_of_events):
    rng, n = np.random.default_rng(n_times), 300
    times = rng.integers(n_times, size=n).astype(float)
    event, weights = 1.0 * (rng.random(n) < share_of_events), rng.choice([0.0, 0.5, 2.0], n)
    sets = RiskSets.of(Outcome(times, event=event), weights)
    shares = matrix_of(sets, times)
    # Risks may differ by many orders, and the least of them must keep its precision.
    factors, columns = np.exp(rng.uniform(-300, 0, (2, n))), rng.random((2, 3, n))
    terms = np.exp(rng.uniform(0, 300, (2, len(shares))))
    factors.flags.writeable = False

    assert sorted(sets.events) == list(np.flatnonzero(event * weights))
    np.testing.assert_allclose(sets.sums(factors), factors @ shares.T, 1e-12)
    np.testing.assert_allclose(sets.exposure(terms), terms @ shares, 1e-12)
    for some, theirs in (columns, factors), (columns[0], factors), (columns[0], factors[0]):
        expected = (some * theirs[..., None, :]) @ shares.T
        np.testing.assert_allclose(sets.sums_of_products(some, theirs), expected, 1e-12)


def test_risks_are_as_precise_as_their_exponents():
    eta = np.append(-np.geomspace(1e-20, 600, 10_000), 0.0)
    ones = np.ones(len(eta))
    sets = RiskSets.of(Outcome(ones, event=ones), 2 * ones)
    risks, total = sets.risks(eta)
    misses = np.abs(risks / (2 * np.exp(eta)) - 1)
    assert (misses <= np.finfo(float).eps * (4 - eta)).all()
    assert total == pytest.approx(2 * eta.sum())
    assert sets.risks(10 * eta + 5)[0].min() == pytest.approx(2 * np.exp(-600), rel=1e-12, abs=0)
    assert np.isnan(sets.risks(np.append(eta[1:], np.nan))[0]).all()


@pytest.mark.parametrize("shape", [(0, 1500), (1, 1536), (5, 1537), (2, 7, 2000), (48, 1999)])
def test_the_products_of_long_columns_are_those_of_the_formula(shape):
    rng = np.random.default_rng(0)
    columns, weights = rng.normal(size=shape), rng.random((*shape[:-2], shape[-1]))
    expected = np.einsum("...in,...n,...jn->...ij", columns, weights, columns)
    for layout in columns, np.asfortranarray(columns):
        np.testing.assert_allclose(weighted_gram(layout, weights), expected, atol=1e-10)
