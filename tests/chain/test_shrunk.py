"""The adaptive protocol: the test, the choice of a kind, and the shrunk fit against enumeration."""

import numpy as np
import pytest
from enumeration import KINDS, awkward_data, every_fit, obeys, random_rules, rss_of
from solvers.cases import is_feasible

from l0fusion import L0FusionCV, L0FusionError, solvers
from l0fusion.chain import ChainResult, ChainSettings, Design, run_chain
from l0fusion.chain.nets import discounted_rows
from l0fusion.inference import compare, margins, stability
from l0fusion.solvers import Constraints
from l0fusion.studies.designs import simulate
from l0fusion.studies.measures import nmi


def spread_out(seed=0, n=100, p=60):
    """Correlated features, all with small effects of different sizes."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 5)) @ rng.normal(size=(5, p)) / 2
    return X, X @ rng.normal(0, 0.15, p) + rng.normal(size=n)


def shrunk(rules=None, solver="native", effort=None, **sections):
    cv = {"protocol": "shrunk", "signal_level": 1, "folds": 3, "groups": [1, 2, 3]}
    if rules:
        links = {
            name: [[f"x{j}" for j in members] for members in getattr(rules, name)]
            for name in ("must_link", "cannot_link")
        }
        flags = {"allow_zero": rules.allow_zero, "cannot_link_zero": rules.cannot_link_zero}
        sections["model"] = links | flags
    return ChainSettings(cv=cv, solver={"name": solver, "effort": effort}, **sections)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_the_fit_is_the_nearest_allowed_one_and_its_rss_is_honest(kind, seed):
    X, y, Z, _ = awkward_data(kind, seed, p=6 if kind != "wide" else 7)
    rules, design = random_rules(seed + 10 * KINDS.index(kind)), Design.build(X, y, Z[:, 1:])
    try:
        result = run_chain(design, shrunk(rules))
    except L0FusionError:
        widest = Constraints(**vars(rules) | {"n_groups": 3, "max_nonzero": None})
        assert not is_feasible(widest, X.shape[1])
        return
    fit, selection, support = result.fit, result.selection, result.fit.support
    limits = {"n_groups": selection.n_groups, "max_nonzero": selection.max_nonzero}
    rules = Constraints(**vars(rules) | limits)
    assert obeys(fit.labels.tolist(), rules) and fit.solution.status == "optimal"

    # The documented objective, written out as least squares with extra rows.
    target, data = result.choice.target, discounted_rows(design)
    lengths = (data.lengths / data.discount)[support]
    weights = np.zeros(X.shape[1])
    weights[support] = (
        np.clip(np.quantile(lengths, 0.75), lengths, 2 * lengths) if len(support) else 0
    )
    rows = np.vstack([X, np.diag(weights * np.sqrt(max(target.ridge, 0.05)))])
    padded = np.vstack([Z, np.zeros((X.shape[1], Z.shape[1]))])
    distances = {
        labels: distance
        for labels, distance in every_fit(rows, rows @ target.coef, padded, rules).items()
        if set(np.flatnonzero(labels)) <= set(support)
    }
    slack = 1e-7 * max(distances.values())
    assert rss_of(rows, rows @ target.coef, padded, fit.labels) <= min(distances.values()) + slack
    assert fit.nearest.deviance == pytest.approx(min(distances.values()), abs=slack + 1e-20)

    residuals = y - fit.predict(design.X, design.Z)
    assert fit.solution.deviance == pytest.approx(residuals @ residuals, abs=1e-9 * y @ y)
    least = min(rss_of(X, y, Z, labels) for labels in distances)
    assert fit.solution.lower_bound <= least + 1e-9 * y @ y


def test_gurobi_reaches_the_same_fit(gurobi):
    design = Design.build(*spread_out(p=10))
    native, gurobi = (run_chain(design, shrunk(solver=name)).fit for name in ("native", "gurobi"))
    assert gurobi.solution.status == "optimal" and native.solution.n_groups > 1
    np.testing.assert_allclose(gurobi.coef, native.coef, atol=1e-8)


def test_a_small_licence_gives_a_smaller_fit_and_says_so(small_licence, caplog):
    design = Design.build(*spread_out(p=200))
    result = run_chain(design, shrunk(solver="gurobi", effort=0.01))
    assert (
        20 < len(result.fit.support) <= solvers.room_for("gurobi", 100, result.selection.n_groups)
    )
    assert "licence is too small" in result.warning and "too small" in caplog.text


def test_spread_out_effects_get_the_shrunk_fit_which_predicts_better():
    errors = {"adaptive": [], "nested": []}
    for seed in range(3):
        X, y = spread_out(seed, n=1100, p=120)
        for protocol, found in errors.items():
            model = L0FusionCV(protocol=protocol, cv=5, effort=0).fit(X[:100], y[:100])
            assert model.fit_kind_ == ("shrunk" if protocol == "adaptive" else "sparse")
            found.append(np.mean((y[100:] - model.predict(X[100:])) ** 2))
    assert np.mean(errors["adaptive"]) < 0.9 * np.mean(errors["nested"])


@pytest.mark.parametrize(("n", "p"), [(500, 12), (3000, 12), (100, 300), (700, 700)])
def test_exact_groups_get_a_sparse_fit_as_good_as_that_of_nested(n, p):
    data = simulate(1, n, p, [4, 4], [1, -2])
    options = {"n_groups": [1, 2, 3], "cv": 4, "effort": 0}
    model = L0FusionCV(**options).fit(data.X, data.y)
    assert model.fit_kind_ == "sparse"
    nested = L0FusionCV(protocol="nested", **options).fit(data.X, data.y)
    assert nmi(model.labels_, data.coef) == pytest.approx(1)
    assert (
        np.linalg.norm(model.coef_ - data.coef) <= np.linalg.norm(nested.coef_ - data.coef) + 1e-9
    )


@pytest.mark.parametrize("asked", [{"criterion": "bic"}, {"objective": "label_cost"}])
def test_a_setting_of_the_sparse_fit_is_never_passed_over(asked):
    X, y = spread_out(p=12)
    assert L0FusionCV(3, 3).fit(X, y).fit_kind_ == "shrunk"
    assert L0FusionCV(3, 3, **asked).fit(X, y).fit_kind_ == "sparse"
    with pytest.raises(L0FusionError, match="no other criterion"):
        L0FusionCV(3, 3, "shrunk", **asked).fit(X, y)


@pytest.mark.parametrize("protocol", ["adaptive", "shrunk"])
def test_noise_gets_the_covariates_alone_unless_overridden_or_forbidden(protocol):
    rng = np.random.default_rng(0)
    X, age = rng.normal(size=(80, 8)), rng.normal(size=80)
    y = 2 * age + rng.normal(size=80)

    def fitted(**options):
        return L0FusionCV([1, 2], 3, protocol, **options).fit(X, y, age)

    model = fitted()
    assert (model.fit_kind_, model.n_groups_) == ("none", 0) and model.signal_p_value_ > 0.05
    assert model.covariate_coef_[0] == pytest.approx(np.polyfit(age, y, 1)[0])
    assert fitted(signal_level=1).fit_kind_ != "none"
    assert fitted(allow_zero=False).labels_.all()
    assert len({*fitted(cannot_link=[[0, 1]], cannot_link_zero=True).labels_[:2]}) == 2
    with pytest.raises(L0FusionError, match="signal_level must be a number from"):
        fitted(signal_level=0)


def test_the_estimated_error_counts_the_features_that_were_cut():
    data = simulate(0, 1400, 40, [20, 20], [1, -1])
    model = L0FusionCV([2, 3], 3, "shrunk", max_features=20, effort=0)
    model.fit(data.X[:400], data.y[:400])
    error = np.mean((data.y[400:] - model.predict(data.X[400:])) ** 2)
    assert model.cv_results_["mse"][model.best_index_] == pytest.approx(error, rel=0.3)


def test_columns_in_very_different_units_cost_little_more_than_in_the_sparse_fit():
    X, y = spread_out(n=1200, p=20)
    X *= np.geomspace(1e-2, 1e2, 20)

    def error(protocol):
        model = L0FusionCV([2, 4], 4, protocol, effort=0).fit(X[:200], y[:200])
        return np.mean((y[200:] - model.predict(X[200:])) ** 2)

    assert error("shrunk") < 1.1 * error("nested")


def test_threads_and_files_change_no_byte(tmp_path):
    design = Design.build(*spread_out(p=450))
    for threads in (1, 2):
        run_chain(design, shrunk(effort=0.01), threads).save(tmp_path / f"{threads}.npz")
    ChainResult.load(tmp_path / "1.npz").save(tmp_path / "3.npz")
    assert len({file.read_bytes() for file in tmp_path.iterdir()}) == 1


def test_the_analyses_follow_the_shrunk_fit():
    X, y = spread_out(n=200, p=15)
    model = L0FusionCV([1, 2, 3], 4, "shrunk").fit(X, y)
    # In the RSS, a shrunk fit would have moves that gain.
    found = margins(model, X, y)
    assert len(found.feature) == np.count_nonzero(model.coef_) and found.rss_rise.min() > -1e-9
    # Nearly all rows give nearly the same fit.
    repeated = stability(model, X, y, subsamples=4, fraction=0.99).selection_frequency
    assert np.mean(np.abs(repeated - (model.labels_ > 0))) < 0.1
    first = compare(model, X, y, folds=3)
    assert first.methods[-3:] == ("lasso", "ridge", "elastic_net")
    assert first.against("covariates").verdict == "better"
    held_out = first.fold == 0
    second = compare(model, X, np.where(held_out, 50 * X[:, 0], y), folds=3)
    np.testing.assert_array_equal(second.predictions[held_out], first.predictions[held_out])
