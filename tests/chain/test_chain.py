import logging
from dataclasses import replace

import numpy as np
import pytest

from l0fusion import L0FusionError
from l0fusion.chain import (
    ChainSettings,
    Design,
    Score,
    estimate_sparsity,
    penalised_cv,
    refit,
    run_chain,
    score,
    screen,
    select,
)
from l0fusion.chain.graph import run_stages
from l0fusion.chain.stages import chain_stages
from l0fusion.families import Outcome
from l0fusion.studies.designs import simulate as simulate_groups
from l0fusion.studies.measures import nmi


def settings(**sections):
    cv = {"groups": [1, 2, 3], "folds": 4, "protocol": "nested"} | sections.pop("cv", {})
    return ChainSettings.model_validate({"cv": cv, "solver": {"effort": 0}} | sections)


def simulate(seed=0, n=100, p=300):
    """Three features at 2, three at −1, and a covariate that they depend on."""
    rng = np.random.default_rng(seed)
    age = rng.normal(50, 10, (n, 1))
    X = rng.normal(size=(n, p)) + 0.05 * age
    coef = np.r_[2, 2, 2, -1, -1, -1, np.zeros(p - 6)]
    return Design.build(X, 3 + X @ coef + 0.2 * age[:, 0] + 0.5 * rng.normal(size=n), age), coef


def screen_folds(design, sparsity, chosen):
    return [screen(design, sparsity, fold, chosen) for fold in range(chosen.cv.folds + 1)]


def test_recovers_the_groups_and_the_covariates():
    design, coef = simulate()
    result = run_chain(design, settings(cv={"criterion": "bic_label_cost"}))
    assert nmi(result.fit.labels, coef) == pytest.approx(1)
    sums = np.column_stack([design.Z, design.X[:, :3].sum(axis=1), design.X[:, 3:6].sum(axis=1)])
    oracle, [rss], *_ = np.linalg.lstsq(sums, design.y)
    np.testing.assert_allclose(result.fit.covariate_coef, oracle[:2])
    np.testing.assert_allclose(result.fit.predict(design.X, design.Z), sums @ oracle)
    assert result.fit.solution.deviance == pytest.approx(rss)
    free = np.column_stack([design.Z, design.X[:, result.fit.support]])
    unfused = free @ np.linalg.lstsq(free, design.y)[0]
    np.testing.assert_allclose(result.fit.predict_unfused(design.X, design.Z), unfused)


def test_cv_errors_equal_a_plain_loop():
    design, _ = simulate(p=6)
    selection = run_chain(design, settings(cv={"groups": [6]}, solver={})).selection
    folds = design.outcome.folds(4, 0)
    for size, columns in ((0, design.Z), (6, np.column_stack([design.Z, design.X]))):
        errors = []
        for fold in range(1, 5):
            coef = np.linalg.lstsq(columns[folds != fold], design.y[folds != fold])[0]
            errors.append(np.mean((design.y - columns @ coef)[folds == fold] ** 2))
        assert selection.cv_error[0, size] == pytest.approx(np.mean(errors))
        assert selection.se[0, size] == pytest.approx(np.std(errors, ddof=1) / 2)
    assert selection.proven.all()
    assert selection.gap.max() < 1e-6


def test_both_bics_follow_their_formulas():
    design, _ = simulate()
    result = run_chain(design, settings(cv={"criterion": "bic_label_cost"}))
    selection, sizes = result.selection, np.array([3, 3, 294])
    bic = 100 * np.log(result.fit.solution.deviance / 100) + 2 * np.log(100)
    cost = 2 * sizes @ np.log(300 / sizes)
    assert selection.bic[selection.chosen] == pytest.approx(bic)
    assert selection.bic_label_cost[selection.chosen] == pytest.approx(bic + cost)


def test_noise_leaks_under_the_papers_protocol_only():
    errors = {"nested": [], "paper": []}
    for seed in range(6):
        rng = np.random.default_rng(seed)
        design = Design.build(rng.normal(size=(80, 1000)), rng.normal(size=80))
        # MCP mostly keeps nothing of noise, which would hide a leak.
        sparsity = replace(estimate_sparsity(design, settings()), size=15)
        for protocol, found in errors.items():
            chosen = settings(cv={"protocol": protocol})
            folds = screen_folds(design, sparsity, chosen)
            selection = select(score(fold, K, chosen) for fold in folds for K in (2, 3))
            found.append(selection.cv_error.min() / design.y.var())
    assert np.mean(errors["nested"]) > 0.95
    assert np.mean(errors["paper"]) < 0.5


def test_the_papers_protocol_screens_once_and_fixes_the_size():
    design, _ = simulate()
    paper = settings(cv={"protocol": "paper"})
    result = run_chain(design, paper)
    assert result.selection.sizes.tolist() == [result.sparsity.size]
    fold = screen(design, result.sparsity, 2, paper)
    np.testing.assert_array_equal(fold.support, result.fit.support)


@pytest.mark.parametrize("protocol", ["nested", "paper", "adaptive", "shrunk"])
def test_stages_through_files_and_threads_give_the_same_bytes(protocol, tmp_path):
    """Each stage also gets no more than the settings and the records that it declares."""
    design, chosen, records = simulate()[0], settings(cv={"protocol": protocol}), {}

    def stored(record):
        record.save(tmp_path / "stage.npz")
        return type(record).load(tmp_path / "stage.npz")

    for stage in filter(lambda stage: stage.enabled, chain_stages(chosen)):
        known = {name: records[name] for name in stage.reads if name in records}
        made = run_stages([stage], design, chosen.only(stage.settings), known=known)[stage.name]
        records[stage.name] = {place: stored(record) for place, record in made.items()}
    records["refit"][()].save(tmp_path / "staged.npz")
    run_chain(design, chosen, threads=2).save(tmp_path / "whole.npz")
    assert (tmp_path / "staged.npz").read_bytes() == (tmp_path / "whole.npz").read_bytes()


def test_one_k_does_not_depend_on_the_grid():
    design, _ = simulate()
    alone = run_chain(design, settings(cv={"groups": [3]})).selection
    np.testing.assert_array_equal(
        run_chain(design, settings()).selection.cv_error[2], alone.cv_error[0]
    )


def test_a_sparsity_of_zero_gives_the_covariates_alone(caplog):
    design, _ = simulate()
    design = replace(design, outcome=Outcome(design.Z @ [1.0, 2.0]))
    with caplog.at_level(logging.INFO):
        result = run_chain(design, settings())
    assert "covariates only" in caplog.text
    assert result.selection.max_nonzero == result.fit.solution.n_groups == 0
    np.testing.assert_allclose(result.fit.covariate_coef, [1, 2])


@pytest.mark.parametrize(
    ("n", "p", "sections", "skipped"),
    [
        (120, 80, {}, True),
        (60, 80, {}, False),
        (500, 101, {}, False),
        (120, 10, {"screening": {"enabled": True}}, False),
        (60, 300, {"screening": {"enabled": False}}, True),
        (60, 300, {"model": {"allow_zero": False}}, True),
    ],
)
def test_when_screening_is_skipped(n, p, sections, skipped, caplog):
    with caplog.at_level(logging.INFO):
        sparsity = estimate_sparsity(simulate(n=n, p=p)[0], settings(**sections))
    assert sparsity.skipped == ("skipped" in caplog.text) == skipped


def test_the_cap_and_the_rows_limit_the_screened_size():
    design, _ = simulate()
    sparsity = estimate_sparsity(design, settings(screening={"max_features": 4}))
    assert sparsity.size == 4
    few_rows = design.subset(np.arange(12))
    assert len(screen(few_rows, replace(sparsity, size=50), 1, settings()).support) == 9 - 2 - 1


def test_screening_keeps_linked_features_together():
    design, _ = simulate()
    links = {"must_link": [["x200", "x100"], ["x0", "x100"]], "cannot_link": [["x1", "x2", "x250"]]}
    fit = run_chain(design, settings(model=links)).fit
    assert {0, 100, 200} <= set(fit.support)
    assert fit.labels[0] == fit.labels[100] == fit.labels[200]
    assert 0 != fit.labels[1] != fit.labels[2]


def test_features_that_may_not_both_be_zero_survive_screening():
    links = {"cannot_link": [["x100", "x200", "x250"]], "cannot_link_zero": True}
    result = run_chain(simulate()[0], settings(model=links))
    assert len(set(result.fit.labels[[100, 200, 250]])) == 3
    assert np.isinf(result.selection.cv_error[0]).all()


def test_without_zeros_every_feature_has_a_group():
    assert run_chain(simulate(p=20)[0], settings(model={"allow_zero": False})).fit.labels.all()


def test_one_feature_and_ties_go_to_the_smallest_model():
    design, _ = simulate()
    selection = run_chain(Design.build(design.X[:, :1], design.y), settings()).selection
    assert (selection.n_groups, selection.max_nonzero) == (1, 1)


@pytest.mark.parametrize("enabled", [True, False])
def test_columns_that_are_constant_in_one_fold(enabled):
    design, coef = simulate(p=10)
    rare = np.eye(100)[:, :2]
    design = Design.build(np.c_[design.X, rare[:, 0]], design.y, np.c_[design.Z[:, 1], rare[:, 1]])
    result = run_chain(design, settings(screening={"enabled": enabled}))
    assert result.selection.cv_error[result.selection.chosen] < 0.5
    np.testing.assert_allclose(result.fit.coef[:10], coef, atol=0.3)


@pytest.mark.parametrize("gamma", [3.0, np.inf])
def test_penalised_fits_predict_new_rows(gamma):
    design, _ = simulate(n=300)
    fit = penalised_cv(design.subset(np.arange(150)), seed=0, gamma=gamma)
    assert np.mean((design.y - fit.predict(design.X, design.Z))[150:] ** 2) < 0.5


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"cv": {"folds": 101}}, "Too few rows for 101 folds"),
        ({"model": {"must_link": [["x1", "x1000"]]}}, "'x1000'.*Did you mean 'x100'"),
        (
            {
                "model": {
                    "must_link": [["x1", "x9"]],
                    "cannot_link": [["x1", "x9"]],
                    "cannot_link_zero": True,
                }
            },
            "x1.*x9",
        ),
        ({"model": {"allow_zero": False}, "screening": {"enabled": True}}, "allow_zero"),
        ({"model": {"objective": "label_cost"}, "solver": {"name": "gurobi"}}, "native"),
    ],
)
def test_faults_are_named_before_any_work(sections, message, monkeypatch):
    monkeypatch.delattr("l0fusion.chain.stages.estimate_sparsity")
    with pytest.raises(L0FusionError, match=message):
        run_chain(simulate()[0], settings(**sections))


def test_a_constant_outcome_is_refused():
    with pytest.raises(L0FusionError, match="outcome is constant"):
        run_chain(replace(simulate()[0], outcome=Outcome(np.ones(100))), settings())


def test_a_small_licence_stops_the_chain_before_cv(monkeypatch):
    asked = []

    def check_solver(name, n_features, n_groups, links):
        asked.append((n_features, n_groups))
        if n_features > 3:
            raise L0FusionError("licence too small")

    monkeypatch.setattr("l0fusion.solvers.check_solver", check_solver)
    monkeypatch.setattr("l0fusion.solvers.solve_path", lambda *_: pytest.fail("CV started"))
    chosen = settings(screening={"max_features": 5}, solver={"name": "gurobi"})
    with pytest.raises(L0FusionError, match="licence"):
        run_chain(simulate()[0], chosen)
    assert asked[-1] == (5, 3)


def test_both_solvers_make_the_same_choice():
    design, _ = simulate(p=6)
    native, gurobi = (
        run_chain(design, settings(cv={"groups": [1, 2], "folds": 2}, solver={"name": name}), 2)
        for name in ("native", "gurobi")
    )
    np.testing.assert_allclose(gurobi.selection.cv_error, native.selection.cv_error)
    np.testing.assert_array_equal(gurobi.fit.labels, native.fit.labels)


@pytest.mark.parametrize("criterion", ["cv", "bic_label_cost"])
def test_a_needless_zero_group_is_dropped_and_a_real_one_is_kept(criterion, tmp_path):
    chosen = settings(cv={"groups": [2], "folds": 10, "criterion": criterion})
    data = simulate_groups(0, 70, 50, [25, 25], [-0.3, 0.3], rho=0.5)
    design = Design.build(data.X, data.y)
    result = run_chain(design, chosen)
    with_zeros = refit(design, result.screened, 2, 50, chosen)
    assert result.selection.no_zero
    assert result.fit.labels.all()
    assert nmi(result.fit.labels, data.coef) > nmi(with_zeros.labels, data.coef)
    score(result.screened, 2, chosen).save(tmp_path / "score.npz")
    assert Score.load(tmp_path / "score.npz").no_zero.labels.all()
    assert not run_chain(simulate(p=20)[0], chosen).selection.no_zero


def test_more_groups_than_features_never_win_by_luck():
    design, chosen = simulate(p=6)[0], settings()
    folds = screen_folds(design, estimate_sparsity(design, chosen), chosen)
    scores = [score(fold, K, chosen) for fold in folds for K in (2, 3)]
    for lucky in scores:
        lucky.test_deviance[2] = 0.1 if lucky.n_groups == 3 else 0.2
    selection = select(scores)
    assert (selection.n_groups, selection.max_nonzero) == (2, 2)
    assert selection.cv_error[0, 2] == selection.cv_error[1, 2]


@pytest.mark.parametrize(
    ("errors", "bic", "expected"),
    [([0.5, 1.4, 0.6, 1.3], 1.0, 2), ([0.5, 1.4, 0.6, 1.3], -1.0, 3), ([0.9] * 4, 1.0, 3)],
)
def test_without_zeros_a_further_group_must_win_clearly_or_by_bic(errors, bic, expected):
    design, chosen = simulate(p=6)[0], settings()
    folds = screen_folds(design, estimate_sparsity(design, chosen), chosen)
    scores = [score(fold, K, chosen) for fold in folds for K in (2, 3)]
    for each in scores:
        each.no_zero.test_deviance[0] = errors[each.fold - 1] if each.n_groups == 3 else 1.0
        each.no_zero.bic_label_cost[0] = bic if each.n_groups == 3 else 0.0
    selection = select(scores)
    assert (selection.n_groups, selection.no_zero) == (expected, True)
    assert selection.left_the_minimum == (expected == 2)
