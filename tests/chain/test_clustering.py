"""BIC and the margins allow for clusters."""

from dataclasses import replace

import numpy as np
import pytest

from l0fusion.chain import ChainSettings, Design, run_chain
from l0fusion.chain.clustering import design_effect
from l0fusion.inference.moves import find_margins, margins_of
from l0fusion.studies.designs import draw_outcome

COEF = np.array([0.7, 0.7, -0.7, -0.7, 0, 0])


def original_and_copied(family):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 6))
    y, event = draw_outcome(rng, family, X @ COEF)
    original, rows = Design.build(X, y, family=family, event=event), np.repeat(np.arange(150), 3)
    copied = original.subset(rows)
    return original, replace(copied, outcome=replace(copied.outcome, cluster=rows))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_copies_within_a_cluster_add_no_evidence(family):
    settings = ChainSettings(cv={"groups": [1, 2], "folds": 3, "criterion": "bic"})
    labels, found = np.array([2, 2, 1, 1, 0, 0]), []
    for design in original_and_copied(family):
        result = run_chain(design, settings)
        selection, null = result.selection, result.selection.bic[0, 0]
        criteria = selection.bic.min(), selection.evidence, result.choice.signal.ridge_bic
        margins = margins_of(design, settings.model, labels).scaled_rise
        found.append(np.append(null - np.array(criteria), np.abs(margins)))
    # Copies of an event are ties, which Efron's rule treats a little differently.
    slack = 1.03 if family == "cox" else 1.0
    assert (found[0] > 1).all()
    assert (found[1] <= slack * found[0]).all() and (found[1] > 0.95 * found[0]).all()


def test_the_margins_of_a_shrunk_fit_allow_for_clusters():
    settings = ChainSettings(cv={"groups": [2], "folds": 3, "protocol": "shrunk"})
    original, copied = (
        find_margins(design, settings, run_chain(design, settings))
        for design in original_and_copied("gaussian")
    )
    assert copied.design_effect == pytest.approx(3.05, abs=0.05)
    assert np.median(copied.scaled_rise) == pytest.approx(np.median(original.scaled_rise), rel=0.2)


def test_few_clusters_do_not_hide_their_design_effect():
    cluster = np.repeat(np.arange(30), 10)
    found = []
    for seed in range(40):
        shared, own = np.random.default_rng(seed).normal(size=(2, 300, 11))
        table = shared[cluster] + own
        found.append(design_effect(Design.build(table[:, 1:], table[:, 0], cluster=cluster)))
    assert np.mean(found) == pytest.approx(1 + 9 / 4, rel=0.15)


@pytest.mark.parametrize(("in_features", "in_errors"), [(0, 0.8), (0.8, 0), (0.5, 0.5), (1, 0.5)])
def test_the_design_effect_is_near_that_of_the_theory(in_features, in_errors):
    """For clusters of m rows, it is 1 + (m − 1) times the two correlations within them."""
    rng, cluster = np.random.default_rng(1), np.repeat(np.arange(400), 5)
    shares = np.append(np.full(6, in_features), in_errors)
    shared, own = rng.normal(size=(2, 2000, 7))
    table = np.sqrt(shares) * shared[cluster] + np.sqrt(1 - shares) * own
    design = Design.build(table[:, :6], table @ np.append(COEF, 1), cluster=cluster)
    assert design_effect(design) == pytest.approx(1 + 4 * in_features * in_errors, rel=0.12)
