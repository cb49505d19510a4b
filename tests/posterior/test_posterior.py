import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from set_studies import draw

from l0fusion.chain.design import Design
from l0fusion.chain.settings import ModelSettings
from l0fusion.inference.estimation import refit_groups
from l0fusion.inference.robust import robust_fit
from l0fusion.posterior import condensing, summary
from l0fusion.posterior.blocks import find_claims
from l0fusion.posterior.condensing import condense
from l0fusion.posterior.convergence import diagnose
from l0fusion.posterior.records import Condensed, Draws, Posterior
from l0fusion.posterior.sampling import sample_chain
from l0fusion.posterior.settings import FindingsSettings
from l0fusion.posterior.summary import summarise
from l0fusion.studies.designs import draw_outcome

QUICK = FindingsSettings(chains=2, effort=0.3)
LABELS = np.array([1, 1, 2, 0, 0, 0, 0, 0])


def stages(design, labels=None, threads=1, **model):
    labels = np.zeros(design.n_features, np.int64) if labels is None else labels
    condensed = condense(design, labels, ModelSettings(**model), 0, threads)
    return condensed, [sample_chain(condensed, QUICK, 0, chain) for chain in range(QUICK.chains)]


def find(design, labels=None, threads=1, **model):
    return summarise(*stages(design, labels, threads, **model), QUICK, threads=threads)


def claims_of(result):
    return sorted((claim.members.tolist(), claim.sign) for claim in result.claims)


def simulated(n=150, p=8, size=0.6, family="gaussian"):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    return X, *draw_outcome(rng, family, size * (X[:, 0] + X[:, 1] - X[:, 2]))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_with_many_rows_the_effects_are_those_of_a_refit(family, weighted):
    X, y, event = simulated(2000, family=family, size=0.4)
    weights = np.random.default_rng(1).uniform(0.1, 1.9, len(X)) if weighted else None
    design = Design.build(X[:, :7], y, X[:, 7], family=family, event=event, weights=weights)
    # The second group lacks the third effect, so its coefficient is no true one.
    labels = np.array([1, 2, 0, 0, 0, 0, 0])
    result = find(design, labels)
    estimate, se = refit_groups(design, labels, 0.95, "").figures[:2, 1:]
    assert claims_of(result)[:3] == [([0], 1), ([1], 1), ([2], -1)]
    assert np.all(np.abs(result.effect - estimate) < 2 * se)
    assert np.all(np.abs(np.log((result.upper - result.lower) / (3.92 * se))) < 0.6)


def test_copies_of_a_row_in_one_cluster_add_no_evidence():
    X, y, _ = simulated(80)
    rows = np.repeat(np.arange(80), 6)
    once = find(Design.build(X, y), LABELS)
    ignored = find(Design.build(X[rows], y[rows]), LABELS)
    clustered = find(Design.build(X[rows], y[rows], cluster=rows), LABELS)
    width = once.upper - once.lower
    np.testing.assert_allclose(clustered.upper - clustered.lower, width, rtol=0.25)
    assert np.all(ignored.upper - ignored.lower < 0.6 * width)


@pytest.mark.parametrize("most_rank", [2500, 50], ids=["background", "too large for one"])
def test_a_feature_that_shows_only_beside_another_comes_in(monkeypatch, most_rank):
    monkeypatch.setattr(condensing, "MOST_SAMPLED", 30)
    monkeypatch.setattr(condensing, "MOST_RANK", most_rank)
    X, noise, _ = simulated(100, 1500, size=0)
    X[:, 7] = X[:, 1400] + 0.7 * X[:, 7]
    y = 3 * (X[:, 7] - X[:, 1400]) + noise
    y -= (X[:, 1400] - X[:, 1400].mean()) * np.polyfit(X[:, 1400], y, 1)[0]
    result = find(Design.build(X, y))
    assert claims_of(result) == [([7], 1), ([1400], -1)]
    assert np.sort(result.p_positive)[-2] < 0.9
    assert np.all(result.p_positive + result.p_negative <= 1 + 1e-9)


def test_twins_are_claimed_as_a_block_and_a_constant_has_no_effect():
    X, y, _ = simulated(300, 30)
    X[:, 5], X[:, 6] = X[:, 2], 3.0
    result = find(Design.build(X, y))
    assert claims_of(result) == [([0], 1), ([1], 1), ([2, 5], -1)]
    assert result.p_positive[6] == result.p_negative[6] == 0
    assert np.isnan(result.same_group(0, 6))


def test_a_block_has_a_higher_bar_than_one_feature():
    coef = np.zeros((1000, 3), np.float32)
    coef[:460, 0] = coef[460:920, 1] = coef[:920, 2] = 1
    assert [claim.members.tolist() for claim in find_claims(coef, np.ones((3, 3)), 0.1)] == [[2]]
    assert len(find_claims(coef, np.ones((3, 3)), 0.15)) == 2
    assert len(find_claims(coef, np.eye(3), 0.15)) == 1


def test_linked_features_share_all_their_evidence():
    X, y, _ = simulated()
    result = find(Design.build(X, y), must_link=[["x0", "x4"]], cannot_link=[["x1", "x4"]])
    assert result.p_positive[4] == result.p_positive[0] > 0.9
    assert result.same_group(0, 1) == 0
    assert result.same_group(0, 4) == 1


def test_units_order_and_threads_do_not_matter():
    X, y, _ = simulated(size=0.25)
    first = find(Design.build(X, y), LABELS)
    np.testing.assert_array_equal(find(Design.build(X, y), LABELS, threads=2).lower, first.lower)
    other = find(Design.build(1e6 + 1e3 * X[:, ::-1], 1e-9 * y), LABELS[::-1])
    np.testing.assert_allclose(other.p_positive[::-1], first.p_positive, atol=0.05)
    np.testing.assert_allclose(1e12 * other.effect, first.effect, atol=0.03)


def test_a_feature_on_a_far_smaller_scale_is_still_found():
    X, y, _ = simulated(300)
    X[:, 2] /= 1000
    assert claims_of(find(Design.build(X, y))) == [([0], 1), ([1], 1), ([2], -1)]


def test_an_exact_fit_is_claimed_and_collinear_groups_have_no_effect():
    X, _, _ = simulated()
    X[:, 7] = 1.0
    result = find(Design.build(X, X[:, 0] + X[:, 1]), np.array([1, 1, 0, 0, 0, 0, 0, 2]))
    assert claims_of(result) == [([0], 1), ([1], 1)]
    assert result.effect[0] == pytest.approx(2, abs=0.01)
    assert np.isnan(result.effect[1])


def test_records_survive_storage_and_no_signal_means_no_claim(tmp_path):
    X, y, _ = simulated()
    condensed, chains = stages(Design.build(X, y), LABELS)
    result, file = summarise(condensed, chains, QUICK), tmp_path / "record.npz"
    condensed.save(file)
    sample_chain(Condensed.load(file), QUICK, 0, 1).save(file)
    np.testing.assert_array_equal(Draws.load(file).coef, chains[1].coef)
    result.save(file)
    assert claims_of(Posterior.load(file)) == claims_of(result) != []
    assert summarise(condensed, chains, QUICK, has_signal=False).claims == ()


def test_chains_that_disagree_run_longer_and_then_withhold_the_claim(monkeypatch):
    X, y, _ = simulated()
    condensed, chains = stages(Design.build(X, y), LABELS)
    coef = chains[0].coef.copy()
    coef[: len(coef) // 6, 0] = 0
    chains[0] = replace(chains[0], coef=coef)
    mended = summarise(condensed, chains, QUICK)
    assert ([0], 1) in claims_of(mended)
    assert not mended.warning
    monkeypatch.setattr(summary, "run_longer", lambda condensed, draws, effort: draws)
    stuck = summarise(condensed, chains, QUICK)
    assert claims_of(stuck)[:2] == [([1], 1), ([2], -1)]
    assert "1 claim was withheld" in stuck.warning


def test_the_effective_size_of_an_autoregression():
    draws = np.random.default_rng(0).standard_normal((4, 5000, 2))
    for at in range(1, 5000):
        draws[:, at] += 0.8 * draws[:, at - 1]
    draws[0, :, 1] += 3
    r_hat, size = diagnose(draws)
    assert size[0] == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)
    assert r_hat[0] < 1.01 < 1.2 < r_hat[1]


def test_it_declines_with_too_little_to_go_on():
    X, y, _ = simulated()
    rare = Design.build(X, np.arange(150) < 9, family="binomial")
    assert "there are 9" in find(rare).skipped
    assert "clusters" in find(Design.build(X, y, cluster=np.arange(150) % 3)).skipped
    assert "No feature varies" in find(Design.build(X[:, :2], y, X)).skipped


def test_the_records_load_without_the_kernels():
    code = (
        "import sys, l0fusion.posterior.records, l0fusion.posterior.settings;"
        "assert not {'numba', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_rows_censored_before_any_event_carry_no_information():
    X, y, event = simulated(60, 90, size=1.5, family="cox")
    event[np.argsort(y)[:5]] = 0
    result = find(Design.build(X[:, :87], y, X[:, 87:], family="cox", event=event))
    assert result.p_positive[:2].min() > np.median(result.p_positive)


@pytest.mark.parametrize("name", ["linear in pairs", "linear in centres", "counts in threes"])
def test_within_sets_strong_effects_are_claimed_with_about_walds_intervals(name):
    design, labels = (
        draw(name, 600, np.array([0.5, 0.5, -0.5, 0, 0, 0]), 0),
        np.array([2, 2, 1, 0, 0, 0]),
    )
    settings, condensed = FindingsSettings(effort=0.3), condense(design, labels, ModelSettings(), 0)
    found = summarise(
        condensed, [sample_chain(condensed, settings, 0, at) for at in (0, 1)], settings
    )
    assert sorted(claim.members.tolist() for claim in found.claims) == [[0], [1], [2]]
    means = np.column_stack([design.X[:, 2], design.X[:, :2].mean(axis=1), design.Z])
    wald = robust_fit(design.family, design.outcome, means, 0.95)
    np.testing.assert_allclose(found.upper - found.lower, (wald.upper - wald.lower)[:2], rtol=0.2)
