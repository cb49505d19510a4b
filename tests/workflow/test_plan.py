"""Keys, batches and resources, without running a job."""

import json

import pytest
from workflow.running import write_project

from l0fusion.config import dotted_keys, resolve
from l0fusion.workflow import resources
from l0fusion.workflow.arguments import named_targets, only_looks
from l0fusion.workflow.fingerprint import reachable
from l0fusion.workflow.layout import PACKAGE, script_of
from l0fusion.workflow.planning import make_plan, wanted_jobs

WRITING = {"tables", "report", "publish"}
ANALYSES = {"stability", "margins", "intervals", "prediction"}
AFTER_CV = {"selection", "refit"} | ANALYSES | WRITING
FITS = {"cv"} | AFTER_CV
SCREENS = {"screen"} | FITS
# For each setting: another value, and the rules that must then run again.
EFFECTS = {
    "seed": (1, {"sparsity"} | SCREENS),
    "out": ("elsewhere", {"publish"}),
    "data.exclude": (["f"], {"prepare", "check", "sparsity"} | SCREENS),
    "preprocess.scale": ("none", {"prepare", "check", "sparsity"} | SCREENS),
    "screening.enabled": (True, {"check", "sparsity"} | SCREENS),
    "screening.max_features": (3, {"check", "sparsity"} | SCREENS),
    "cv.groups": ([1, 2], AFTER_CV),
    "cv.folds": (4, {"check"} | SCREENS),
    "cv.protocol": ("paper", SCREENS),
    "cv.criterion": ("bic", AFTER_CV),
    "solver.name": ("gurobi", {"licence"} | FITS),
    "solver.effort": (0, FITS),
    "solver.time_limit": (5, FITS),
    "model.allow_zero": (False, {"check", "sparsity"} | SCREENS),
    "model.objective": ("label_cost", {"check"} | FITS),
    "model.must_link": ([["a", "b"]], {"check"} | SCREENS),
    "model.cannot_link": ([["a", "b"]], {"check"} | SCREENS),
    "model.cannot_link_zero": (True, {"check"} | SCREENS),
    "stability.fraction": (0.6, {"stability"} | WRITING),
    "margins.enabled": (False, WRITING),
    "intervals.level": (0.9, {"intervals"} | WRITING),
    "prediction.folds": (3, {"prediction"} | WRITING),
    "report.title": ("Lipids", {"report", "publish"}),
    "resources.threads": (3, set()),
    "resources.minutes": (7, set()),
    "resources.folds_per_job": (2, set()),
    "resources.groups_per_job": (2, set()),
    "resources.subsamples_per_job": (7, set()),
    "slurm.partition": ("long", set()),
    "studies.batch": (2, set()),
}


@pytest.fixture
def plan_with(tmp_path, monkeypatch):
    monkeypatch.chdir(write_project(tmp_path))

    def plan(*overrides):
        config = resolve({"data": {"files": ["data.csv"], "outcome": "y"}}, overrides)
        return make_plan(config, wanted_jobs(config, []))

    return plan


def task_ids(plan):
    return {task.id for job in plan.jobs.values() for task in job.tasks}


def jobs_of(plan, rule):
    return [job for job in plan.to_run if job.rule == rule]


@pytest.mark.parametrize("key", EFFECTS)
def test_a_setting_changes_the_keys_of_just_the_rules_it_affects(plan_with, key):
    value, expected = EFFECTS[key]
    new = task_ids(plan_with((key, value))) - task_ids(plan_with())
    assert {task.partition("/")[0] for task in new} == expected


def test_every_setting_of_the_chain_has_a_known_effect():
    """Stages get only the keys picked for them, so a new key must be placed by hand."""
    chain = ("screening.", "cv.", "solver.", "model.")
    assert {key for key in dotted_keys() if key.startswith(chain)} <= EFFECTS.keys()


def test_the_fingerprint_covers_lazy_imports_and_templates_and_no_more():
    def parts(rule):
        sources, libraries = reachable(script_of(rule))
        ours = (path.relative_to(PACKAGE) for path in sources if path.is_relative_to(PACKAGE))
        return {part for path in ours for part in path.parts} | libraries

    assert {"solvers", "selection", "_jit.py", "numba", "numpy"} <= parts("cv")
    assert {"templates", "matplotlib", "results"} <= parts("report")
    assert {"data", "pyarrow"} <= parts("prepare")
    assert not {"solvers", "inference", "report"} & parts("prepare")
    assert not {"inference", "results", "report", "matplotlib"} & parts("cv")
    assert "report" not in parts("tables")


def test_cv_fans_out_over_k_and_folds(plan_with):
    assert len(jobs_of(plan_with(), "cv")) == 4
    fine = plan_with(("resources.groups_per_job", 1), ("resources.folds_per_job", 6))
    assert [len(job.tasks) for job in jobs_of(fine, "cv")] == [6, 5] * 10


def test_no_fit_starts_before_the_licence_is_checked(plan_with):
    plan = plan_with(("solver.name", "gurobi"))
    (licence,) = jobs_of(plan, "licence")
    for rule in ("cv", "intervals", "prediction"):
        assert all(licence.id in plan.upstream(job.id) for job in jobs_of(plan, rule))


@pytest.mark.parametrize("ask", [resources.memory_mb, resources.minutes])
def test_resources_scale_with_the_data_and_grow_on_retry(plan_with, ask):
    plan = plan_with()
    (prepare,), (sparsity,) = jobs_of(plan, "prepare"), jobs_of(plan, "sparsity")
    cv = jobs_of(plan, "cv")[0]
    small, small_cv = ask(plan, sparsity, 1), ask(plan, cv, 1)
    prepared = plan.folder.artifact(prepare.tasks[0].id)
    prepared.mkdir(parents=True)
    (prepared / "shape.json").write_text(json.dumps([5000, 100_000]))
    assert ask(plan, sparsity, 1) > 5 * small
    assert ask(plan, cv, 1) == small_cv
    fixed = plan_with(("resources.memory_mb", 30), ("resources.minutes", 30))
    assert [ask(fixed, sparsity, attempt) for attempt in (1, 2, 3)] == [30, 60, 120]


def test_a_job_asks_for_more_time_than_its_solver_may_take(plan_with):
    plan = plan_with(("solver.time_limit", 3600))
    assert resources.minutes(plan, jobs_of(plan, "refit")[0], 1) > 60


@pytest.mark.parametrize(
    ("line", "targets", "looks"),
    [
        ("--cores all --nolock --notemp", {"all"}, False),
        ("-c all studies -nq", {"studies"}, True),
        ("--directory studies -pn", {"all"}, True),
        ("all studies -kp", {"all", "studies"}, False),
        ("--help", {"all"}, True),
    ],
)
def test_snakemakes_arguments_are_understood(line, targets, looks):
    assert (named_targets(line.split()), only_looks(line.split())) == (targets, looks)
