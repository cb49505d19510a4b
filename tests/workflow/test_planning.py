"""Planning a study's size."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from workflow.running import command, results, tasks_of, tiny_table, write_project

from l0fusion.chain import ChainSettings, Design
from l0fusion.planning.population import population_of
from l0fusion.planning.repetition import tests_of as run_tests
from l0fusion.planning.settings import PlanSettings
from l0fusion.planning.summary import size_for

QUICK = "--set", "plan.repetitions=2", "--set", "findings.effort=0.2", "--cores", 2


def population(X, family="gaussian", **settings):
    plan = PlanSettings(groups=[{"features": ["x0", "x1"], "effect": 0.15}], **settings)
    return population_of(Design.build(X, X[:, 0]), False, family, None, plan, "the pilot")


def correlated(n, p):
    rng = np.random.default_rng(0)
    return 0.8 * rng.normal(size=(n, p)) + 0.6 * rng.normal(size=(n, 1))


def test_new_rows_have_the_pilots_distributions_and_are_none_of_its_own():
    pilot = correlated(200, 4)
    pilot[:, 1], pilot[:, 2] = np.exp(pilot[:, 1]), pilot[:, 2] > 0.5
    X = population(pilot).draw(5000, np.random.default_rng(0)).X[:, :]
    assert len(np.unique(np.vstack([X, pilot]), axis=0)) == 5200 and set(X[:, 2]) == {0, 1}
    for ours, theirs in zip(X.T, pilot.T, strict=True):
        assert stats.ks_2samp(ours, theirs).statistic < 0.04
    np.testing.assert_allclose(stats.spearmanr(X)[0], stats.spearmanr(pilot)[0], atol=0.1)


def test_a_wide_pilot_does_not_confine_a_larger_study_to_its_span():
    X = population(correlated(30, 60)).draw(300, np.random.default_rng(0)).X[:, :]
    assert np.linalg.eigvalsh(np.corrcoef(X.T))[0] > 0.03


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_the_outcome_has_the_planned_mean(family):
    design = population(correlated(200, 4), family, mean_outcome=0.2).draw(
        20_000, np.random.default_rng(1)
    )
    assert (design.outcome.event if family == "cox" else design.y).mean() == pytest.approx(
        0.2, 0.06
    )


def test_the_power_for_the_overall_effect_is_that_of_the_closed_form():
    pilot, rng, n = correlated(2000, 4), np.random.default_rng(0), 150
    variance = np.linalg.inv(np.cov(pilot.T)).sum() / (n - 6)
    expected = stats.nct.sf(stats.t.ppf(0.975, n - 5), n - 5, 0.3 / np.sqrt(variance))
    world = population(pilot)
    hits = [run_tests(world.draw(n, rng), ChainSettings(), 0.95)[1] for _ in range(300)]
    assert 0.5 < expected < 0.9 and np.mean(hits) == pytest.approx(expected, abs=0.07)


def test_the_size_that_reaches_a_power():
    table = [{"n": n, "power": stats.norm.cdf(0.14 * n**0.5 - 1.96)} for n in (100, 200, 800)]
    assert size_for(table, "power", 0.8) == "about 410 samples"
    assert size_for(table, "power", 0.2) == "at most 100 samples"
    assert size_for(table, "power", 0.99).startswith("more than 800 samples")


@pytest.mark.engine
def test_a_plan_from_a_run_is_optimistic_cached_and_leaves_the_results_whole(project):
    before = results(project / "results")
    done = command(project, "plan", "results", "--sizes", "40,80", *QUICK)
    table = pd.read_csv(project / "results" / "plan.csv")
    assert table.n.tolist() == [40, 80] and (table[["power", "claimed"]] > 0.9).all(axis=None)
    assert "optimistic" in done.stdout and "at most 40 samples" in done.stdout
    assert before.items() <= results(project / "results").items()
    more = tasks_of(command, project, "plan", "results", "--sizes", "40,80,120", *QUICK)
    assert {task.partition(",")[0] for task in more if "=" in task} == {"plan_run/n=120"}


@pytest.mark.engine
def test_a_plan_needs_no_outcome_but_effects(tmp_path):
    write_project(tmp_path, tiny_table().drop(columns="y"), data={"files": ["data.csv"]})
    assert "plan.groups" in command(tmp_path, "plan", status=1).stderr
    groups = "plan.groups=[{features: [a, b], effect: 1}]"
    flags = "--set", groups, "--set", "model.family=cox", "--sizes", 100, "--out", "grant", *QUICK
    done = command(tmp_path, "plan", "--config", "config.yaml", *flags)
    assert "optimistic" not in done.stdout and "0.5 of the samples have an event" in done.stdout
    assert pd.read_csv(tmp_path / "grant" / "plan.csv").power[0] == 1
    assert (tmp_path / "grant" / "plan.pdf").exists()
