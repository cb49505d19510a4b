"""The kernels of nested risk sets, against the matrix that they stand for."""

import numpy as np
import pytest

from l0fusion.families import Outcome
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
    eta = np.append(-np.geomspace(1e-20, 700, 10_000), [0.0, np.nan])
    ones = np.ones(len(eta))
    risks = RiskSets.of(Outcome(ones, event=ones), 2 * ones).risks(eta)
    misses = np.abs(risks / (2 * np.exp(eta)) - 1)[:-1]
    assert (misses <= np.finfo(float).eps * (4 - eta[:-1])).all()
    assert np.isnan(risks[-1])
