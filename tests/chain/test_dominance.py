"""One heavy row or cluster must not pass for a signal."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionLogisticCV
from l0fusion.chain import ChainSettings, Design, run_chain
from l0fusion.chain.dominance import dominance_warning, with_capped_weights
from l0fusion.chain.signal import find_signal
from l0fusion.families import Outcome
from l0fusion.studies.designs import draw_outcome

HEAVY = np.append(1000.0, np.ones(149))


def study(family, seed, effect=0.0, weights=None, cluster=None):
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(150, 7))
    if cluster is not None:
        table += rng.normal(size=table.shape)[cluster]
    X, unseen = table[:, 1:], table[:, 0]
    y, event = draw_outcome(rng, family, effect * X[:, 0] + unseen / 2)
    weights = None if weights is None else weights / weights.mean()
    return Design.build(X, y, family=family, event=event, weights=weights, cluster=cluster)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
@pytest.mark.parametrize("heavy", [{"weights": HEAVY}, {"cluster": np.arange(150).clip(90) - 90}])
def test_the_test_keeps_its_level_and_finds_a_clear_effect(family, heavy):
    def rejections(effect, runs):
        designs = [study(family, seed, effect, **heavy) for seed in range(runs)]
        return sum(not find_signal(design, ChainSettings()).is_silent for design in designs)

    assert rejections(0.0, 40) <= 6
    assert rejections(1.5, 5) >= 4


@pytest.mark.parametrize("seed", range(5))
def test_the_cap_lowers_only_the_heaviest_and_exactly_to_their_share(seed):
    weights = np.random.default_rng(seed).lognormal(sigma=2, size=300)
    capped = with_capped_weights(Outcome(weights, weights=weights)).weights
    is_light = capped < 0.999999 * capped.max()
    assert capped.max() / capped.sum() == pytest.approx(0.02)
    assert weights[is_light].max() < weights[~is_light].min()
    assert np.ptp((capped / weights)[is_light]) < 1e-12


def test_ordinary_designs_are_left_alone():
    weights = np.random.default_rng(0).lognormal(sigma=0.8, size=2000)
    weighted = Outcome(weights, weights=weights)
    for outcome in (
        weighted,
        replace(weighted, cluster=np.arange(2000) % 6),
        Outcome(weights[:2]),
        Outcome(weights, cluster=np.zeros(2000, np.int64)),
    ):
        assert with_capped_weights(outcome) is outcome
        assert not dominance_warning(outcome)


def test_the_fit_names_what_dominates_it():
    settings = ChainSettings(cv={"groups": [1], "folds": 3})
    result = run_chain(study("binomial", 0, weights=HEAVY), settings)
    assert "One row holds 87% of the weight, 1,000 times" in result.warning
    assert "weighted down" in result.choice.signal.note
    clustered = study("gaussian", 0, cluster=np.arange(150).clip(90) - 90)
    assert "One cluster holds 61% of the rows" in dominance_warning(clustered.outcome)


def test_the_case_of_a_dominant_weight_has_no_finding(shared):
    table = pd.read_csv(shared / "cases/dominant-weight/study.csv")
    with pytest.warns(UserWarning, match="of the weight"):
        model = L0FusionLogisticCV().fit(table.filter(like="m"), table.case, sample_weight=table.w)
    assert model.n_groups_ == 0
