"""Where the normal approximation is strained: heavy weights, and rare cases."""

import numpy as np

from l0fusion import L0FusionCox, L0FusionLogistic
from l0fusion.inference import posterior


def features(n, p, seed=0):
    rng = np.random.default_rng(seed)
    return rng, 0.7 * rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))


def test_weighted_survival_noise_has_no_claims():
    for seed in range(4):
        rng, X = features(100, 150, seed)
        y, weights = (
            np.column_stack([rng.exponential(size=100), np.ones(100)]),
            rng.lognormal(0, 0.8, 100),
        )
        model = L0FusionCox(2, max_nonzero=6, effort=0).fit(X, y, sample_weight=weights)
        assert not posterior(model, X, y, sample_weight=weights, effort=0.2).claims


def test_rare_cases_among_many_features_get_claims_but_no_intervals():
    rng, X = features(400, 80)
    y = 2 * X[:, 0] + rng.logistic(size=400) > 3.5
    found = posterior(L0FusionLogistic(1, max_nonzero=3, effort=0).fit(X, y), X, y, effort=0.5)
    assert [0] in [claim.members.tolist() for claim in found.claims]
    assert np.isnan(found.lower).all() and f"{y.sum()} rows of the rarer class" in found.warning
