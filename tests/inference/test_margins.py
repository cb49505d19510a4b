import numpy as np
import pytest

from l0fusion import L0Fusion, L0FusionCV, L0FusionError
from l0fusion.inference import margins, stability
from l0fusion.inference.records import NO_MOVE


def rss(X, y, covariates, labels):
    sums = [X[:, labels == k].sum(axis=1) for k in set(labels) - {0}]
    columns = np.column_stack([np.ones(len(y)), covariates, *sums])
    return np.sum((y - columns @ np.linalg.lstsq(columns, y)[0]) ** 2)


def allowed(labels, model):
    for a, b in model.cannot_link or []:
        if labels[a] == labels[b] and (labels[a] or model.cannot_link_zero):
            return False
    return model.allow_zero or labels.all()


def objective(data, labels, model):
    if model.objective == "least_squares":
        return rss(*data, labels)
    sizes = np.unique(labels, return_counts=True)[1]
    return len(data[1]) * np.log(rss(*data, labels)) + 2 * sizes @ np.log(len(labels) / sizes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_nonzero": 4},
        {"allow_zero": False},
        {"objective": "label_cost"},
        {"must_link": [[0, 7]], "cannot_link": [[7, 3], [1, 9]]},
        {"cannot_link": [[0, 9], [3, 8]], "cannot_link_zero": True, "max_nonzero": 6},
    ],
)
def test_equal_refitting_every_move_from_scratch(study, seed, options):
    data = study(seed, signal=0.5)
    model = L0Fusion(n_groups=3, **options).fit(*data)
    found = margins(model, *data)
    assert len(found.feature) >= 4
    assert found.feature.tolist() == np.flatnonzero(model.labels_).tolist()
    for feature, next_group, rise in zip(
        found.feature, found.next_group, found.rss_rise, strict=True
    ):
        block = next((b for b in model.must_link or [] if feature in b), [feature])
        moves = [
            np.where(np.isin(np.arange(10), block), group, model.labels_)
            for group in range(model.n_groups_ + 1)
            if group != model.labels_[feature]
        ]
        moves = [labels for labels in moves if allowed(labels, model)]
        best = min(moves, key=lambda labels: objective(data, labels, model))
        assert next_group == best[feature]
        assert rise == pytest.approx(rss(*data, best) - model.rss_)
    assert found.noise_variance == pytest.approx(model.rss_ / (120 - 3 - model.n_groups_))


def test_a_feature_between_two_groups_is_the_fragile_one(study):
    X, y, covariates = study(n=400, p=7)
    data = X, y + 0.5 * X[:, 6], covariates
    found = margins(L0Fusion(n_groups=2, allow_zero=False).fit(*data), *data)
    assert found.feature[np.argmin(found.scaled_rise)] == 6


def test_a_chosen_model_without_zeros_is_judged_by_its_own_rules():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(90, 50))
    y = X @ np.repeat([-0.3, 0.3], 25) + rng.normal(size=90)
    model = L0FusionCV(n_groups=[2], cv=5, effort=0).fit(X, y)
    assert model.no_zero_
    found = margins(model, X, y)
    assert (found.next_group == 3 - found.group).all()
    assert (found.rss_rise > 0).all()
    assert (stability(model, X, y, subsamples=3).selection_frequency == 1).all()


def test_nowhere_to_move(study):
    data = study()
    found = margins(L0Fusion(n_groups=1, allow_zero=False).fit(*data), *data)
    assert found.next_group.tolist() == [NO_MOVE] * 10
    assert np.isnan(found.rss_rise).all()


def test_needs_a_fitted_model_with_features(study):
    data = study()
    with pytest.raises(L0FusionError, match="fitted"):
        margins(L0Fusion(), *data)
    with pytest.raises(L0FusionError, match="No feature was selected"):
        margins(L0Fusion(max_nonzero=0).fit(*data), *data)
