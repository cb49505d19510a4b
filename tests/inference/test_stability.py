import numpy as np
import pytest

from l0fusion import L0Fusion, L0FusionCV, L0FusionError
from l0fusion.chain import ChainSettings, CVSettings, Design, run_chain
from l0fusion.inference import stability, subsampling
from l0fusion.inference.records import Stability
from l0fusion.inference.settings import StabilitySettings


def test_frequencies_equal_counting_in_a_dense_table():
    labels = np.random.default_rng(0).integers(0, 3, size=(9, 7))
    labels[4] = 0
    subsample, feature = np.nonzero(labels)
    found = Stability(
        n_features=7,
        n_subsamples=9,
        subsample=subsample,
        feature=feature,
        label=labels[subsample, feature],
    )
    together = ((labels[:, :, None] == labels[:, None]) & (labels[:, None] > 0)).mean(axis=0)
    np.testing.assert_allclose(found.selection_frequency, (labels > 0).mean(axis=0))
    np.testing.assert_allclose(found.cogrouping([5, 0, 2]), together[np.ix_([5, 0, 2], [5, 0, 2])])
    listed = np.zeros((7, 7))
    first, second, frequency = found.pairs()
    listed[first, second] = frequency
    np.testing.assert_allclose(listed, np.triu(together, 1))


def test_true_groups_recur_and_screening_is_repeated(study):
    data = study(n=200, p=400)
    model = L0FusionCV(n_groups=[2], cv=3, effort=0).fit(*data)
    found = stability(model, *data, subsamples=20)
    together = found.cogrouping(range(6))
    assert min(together[:3, :3].min(), together[3:, 3:].min()) >= 0.8
    assert together[:3, 3:].max() == 0
    assert found.selection_frequency[6:].mean() < 0.02


def test_subsamples_can_select_what_the_full_screen_dropped(study):
    data = study(n=150, p=300, signal=0.5)
    model = L0FusionCV(n_groups=[2], cv=3, effort=0).fit(*data)
    found = stability(model, *data, subsamples=10)
    assert np.setdiff1d(found.feature, model.screened_).size > 0


def test_constraints_hold_in_every_subsample(study):
    data = study()
    model = L0Fusion(3, allow_zero=False, must_link=[[0, 3]], cannot_link=[[1, 2]]).fit(*data)
    found = stability(model, *data, subsamples=10)
    together = found.cogrouping(range(10))
    assert (together[0, 3], together[1, 2]) == (1, 0)
    assert (found.selection_frequency == 1).all()


def test_batches_threads_and_storage_change_nothing(study, tmp_path):
    design = Design.build(*study(p=150, signal=0.6))
    chain = ChainSettings(cv=CVSettings(groups=[2], folds=3), solver={"effort": 0})
    inputs = design, chain, run_chain(design, chain), StabilitySettings(subsamples=6)
    whole = subsampling.fit_subsamples(*inputs, range(6))
    subsampling.fit_subsamples(*inputs, [5, 1, 3], threads=2).save(tmp_path / "odd.npz")
    parts = [Stability.load(tmp_path / "odd.npz"), subsampling.fit_subsamples(*inputs, [0, 2, 4])]
    np.testing.assert_equal(vars(subsampling.combine(parts)), vars(whole))
    assert len(np.unique(whole.selection_frequency)) > 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fraction": 0.05}, "Too few rows"),
        ({"fraction": 1}, "fraction=1"),
        ({"repeats": 5}, "Unknown option 'repeats'"),
    ],
)
def test_unusable_options_are_named(study, options, message):
    data = study()
    with pytest.raises(L0FusionError, match=message):
        stability(L0Fusion(2).fit(*data), *data, **options)


def test_a_subsample_that_does_not_converge_skips_the_analysis(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3))
    design = Design.build(X, rng.poisson(np.exp(X[:, 0])), family="poisson")
    chain = ChainSettings(cv=CVSettings(groups=[1], folds=2, protocol="nested"))
    result = run_chain(design, chain)
    monkeypatch.setattr("l0fusion.families.newton._CONVERGED", -1.0)
    found = subsampling.fit_subsamples(design, chain, result, StabilitySettings(), range(2))
    assert "did not converge" in found.skipped
