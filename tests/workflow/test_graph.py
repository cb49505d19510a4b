"""Keys, batches and resources, without running a job."""

from pathlib import Path

import numpy as np
import pytest
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, DAGSettings, OutputSettings, ResourceSettings
from workflow.running import CHECKOUT, write_project

from l0fusion.config import Config, dotted_keys
from l0fusion.storage.sources import PACKAGE, reachable
from l0fusion.workflow import memory
from l0fusion.workflow.batches import batch_named, name_of, spell, tasks_of, values_in

WRITING = {"tables", "report", "publish"}
POSTERIOR = {"condense", "chains", "findings"}
ANALYSES = POSTERIOR | {"effects", "stability", "margins", "intervals", "prediction"}
AFTER_CV = {"selection", "kind", "fusing", "refit"} | ANALYSES | WRITING
FITS = {"cv"} | AFTER_CV
SCREENS = {"screen"} | FITS
TESTS = {"signal", "nets", "sparsity"} | SCREENS
# For each setting: another value, and the rules that must then run again.
EFFECTS = {
    "seed": (1, TESTS),
    "out": ("elsewhere", {"publish"}),
    "data.exclude": (["f"], {"prepare", "check"} | TESTS),
    "preprocess.scale": ("none", {"prepare", "check"} | TESTS),
    "screening.enabled": (True, {"check", "sparsity"} | SCREENS),
    "screening.max_features": (3, {"check", "sparsity", "nets"} | SCREENS),
    "cv.groups": ([1, 2], AFTER_CV),
    "cv.folds": (4, {"check", "nets"} | SCREENS),
    "cv.protocol": ("shrunk", {"check", "sparsity"} | SCREENS),
    "cv.signal_level": (0.1, TESTS),
    "cv.criterion": ("bic", AFTER_CV),
    "solver.name": ("gurobi", {"licence"} | FITS),
    "solver.effort": (0, FITS),
    "solver.time_limit": (5, FITS),
    "model.family": ("poisson", {"prepare", "check"} | TESTS),
    "model.allow_zero": (False, {"check"} | TESTS),
    "model.objective": ("label_cost", {"check"} | FITS),
    "model.must_link": ([["a", "b"]], {"check"} | SCREENS),
    "model.cannot_link": ([["a", "b"]], {"check"} | SCREENS),
    "model.cannot_link_zero": (True, {"check"} | TESTS),
    "findings.level": (0.9, {"findings"} | WRITING),
    "findings.false_discovery_rate": (0.05, {"findings"} | WRITING),
    "findings.chains": (6, {"chains", "findings"} | WRITING),
    "findings.effort": (2, {"chains", "findings"} | WRITING),
    "effects.level": (0.9, {"effects"} | WRITING),
    "effects.reserve": (0.3, {"reserve", "check"} | TESTS),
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
def dag_with(tmp_path, monkeypatch):
    """Have Snakemake build its graph, for some dotted keys of the config."""
    monkeypatch.chdir(write_project(tmp_path))
    (tmp_path / "config.yaml").write_text("data: {files: [data.csv], outcome: y}")

    def build(*overrides, targets=(), nodes=None):
        config = {}
        for key, value in overrides:
            section, _, name = key.partition(".")
            config[section] = config.get(section, {}) | {name: value} if name else value
        with SnakemakeApi(OutputSettings(dryrun=True)) as api:
            opened = api.workflow(
                ResourceSettings(cores=2, nodes=nodes),
                ConfigSettings(config),
                snakefile=CHECKOUT / "Snakefile",
            )
            opened.dag(DAGSettings(targets=set(targets)))
            workflow = opened._workflow
            workflow._prepare_dag(forceall=False, ignore_incomplete=True, lock_warn_only=True)
            workflow._build_dag()
            return workflow.dag

    return build


def tasks_in(job):
    batch = job.params.script[-1].split("/")[2:]
    return [name_of(task) for task in tasks_of(batch_named("".join(batch)))]


def task_ids(dag):
    """Give each task's rule, key and name."""
    jobs = (job for job in dag.jobs if job.output)
    return {(*job.params.script[-1].split("/")[:2], task) for job in jobs for task in tasks_in(job)}


def jobs_of(dag, rule):
    return sorted((job for job in dag.jobs if job.name == rule), key=lambda job: job.log[0])


@pytest.mark.parametrize("key", EFFECTS)
def test_a_setting_changes_the_keys_of_just_the_rules_it_affects(dag_with, key):
    value, expected = EFFECTS[key]
    new = task_ids(dag_with((key, value))) - task_ids(dag_with())
    assert {rule for rule, *_ in new} == expected


@pytest.mark.parametrize(
    ("family", "key", "values"),
    [
        ("cox", "data.event", "ef"),
        ("poisson", "data.offset", "ef"),
        ("binomial", "data.positive", (1, 2)),
        ("binomial", "data.cutoff", (0, 1)),
        ("binomial", "data.within", "ef"),
        ("quantile", "model.quantile", (0.5, 0.9)),
    ],
)
def test_what_decides_the_outcome_is_in_every_key(dag_with, family, key, values):
    first, second = (dag_with(("model.family", family), (key, each)) for each in values)
    assert not task_ids(first) & task_ids(second)


def test_the_labels_are_in_the_keys_by_content_and_not_by_place(dag_with, tmp_path):
    def tasks(folder, label):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "labels.csv").write_text(f"name,label\na,{label}\n")
        found = task_ids(dag_with(("data.labels", f"{folder}/labels.csv")))
        return {task for task in found if task[0] != "publish"}

    first = tasks("here", "Lead")
    assert tasks("there", "Lead") == first
    assert not tasks("edited", "Zinc") & first


def test_every_setting_of_the_chain_has_a_known_effect():
    chain = ("screening.", "cv.", "solver.", "model.")
    assert {key for key in dotted_keys() if key.startswith(chain)} <= {*EFFECTS, "model.quantile"}


def test_the_fingerprint_covers_lazy_imports_and_templates_and_no_more():
    def parts(rule):
        sources, libraries = reachable(CHECKOUT / "scripts" / f"{rule}.py")
        ours = (path.relative_to(PACKAGE) for path in sources if path.is_relative_to(PACKAGE))
        return {part for path in ours for part in path.parts} | libraries

    assert {"solvers", "chain", "jit.py", "numba", "numpy"} <= parts("chain")
    assert {"templates", "matplotlib", "results"} <= parts("report")
    assert {"data", "pyarrow"} <= parts("prepare")
    assert not {"solvers", "inference", "report"} & parts("prepare")
    assert not {"inference", "results", "report", "matplotlib"} & parts("chain")
    assert "report" not in parts("tables")


def test_cv_fans_out_over_k_and_folds(dag_with):
    assert len(jobs_of(dag_with(), "cv")) == 4
    fine = dag_with(("resources.groups_per_job", 1), ("resources.folds_per_job", 6))
    assert [len(tasks_in(job)) for job in jobs_of(fine, "cv")] == [6, 5] * 10


def test_the_chains_fan_out(dag_with):
    assert [tasks_in(job) for job in jobs_of(dag_with(), "chains")] == [
        ["chain=1", "chain=2"],
        ["chain=3", "chain=4"],
    ]
    assert len(jobs_of(dag_with(("findings.effort", 5)), "chains")) == 4


def test_batching_changes_the_studies_jobs_and_not_their_tasks(dag_with):
    fine, coarse = (dag_with(("studies.batch", size), targets=["studies"]) for size in (1, 3))
    assert task_ids(fine) == task_ids(coarse)
    assert len(jobs_of(fine, "study_run")) > len(jobs_of(coarse, "study_run"))
    assert sum("setting=group_sizes" in name for *_, name in task_ids(fine)) == 8 * 3


def test_no_fit_starts_before_the_licence_is_checked(dag_with):
    dag = dag_with(("solver.name", "gurobi"))
    (licence,) = jobs_of(dag, "licence")
    for rule in ("cv", "intervals", "prediction"):
        jobs = jobs_of(dag, rule)
        assert jobs and all(licence in dag.job_dependencies(job) for job in jobs)
    assert not jobs_of(dag_with(("solver.name", "gurobi"), ("solver.effort", 0)), "licence")


def pretend_matrix(dag, shape):
    """The file has no blocks on the disk."""
    path = Path(jobs_of(dag, "prepare")[0].output.X)
    path.parent.mkdir(parents=True)
    np.lib.format.open_memmap(path, "w+", np.float64, shape)


@pytest.mark.parametrize(
    ("budget", "at_once", "threads"), [(8000, range(2, 99), 1), (1400, [1], 2), (200, [1], 2)]
)
def test_jobs_that_do_not_fit_the_memory_together_take_turns_on_all_cores(
    dag_with, monkeypatch, budget, at_once, threads
):
    monkeypatch.setattr(memory, "budget_mb", lambda: budget)
    pretend_matrix(dag_with(), (1188, 850_000))
    dag = dag_with()
    assert dag.workflow.global_resources[memory.RESOURCE].value == budget
    for rule in "signal", "stability", "intervals", "prediction":
        job = jobs_of(dag, rule)[0]
        assert budget // job.resources[memory.RESOURCE] in at_once
        assert job.threads == threads


@pytest.mark.parametrize(
    ("overrides", "is_shared"),
    [([], True), ([("resources.groups_per_job", 2)], False), ([("solver.effort", 2)], False)],
)
def test_quick_rules_share_a_cluster_job_unless_fits_are_slow_or_cut_by_hand(
    dag_with, overrides, is_shared
):
    # Without an executor, the public attribute hides the group.
    grouped = {rule.name for rule in dag_with(*overrides, nodes=9).workflow.rules if rule._group}
    fit = TESTS - ANALYSES - WRITING
    assert grouped == (fit | POSTERIOR if is_shared else set())


@pytest.mark.parametrize("resource", ["mem_mb", "runtime"])
def test_resources_scale_with_the_data_and_grow_on_retry(dag_with, resource):
    def ask(dag, rule, attempt=1):
        job = jobs_of(dag, rule)[0]
        job.attempt = attempt
        return job.resources.get(resource)

    dag = dag_with()
    small, small_cv = ask(dag, "sparsity"), ask(dag, "cv")
    pretend_matrix(dag, (5000, 100_000))
    assert ask(dag, "sparsity") > 5 * small
    assert ask(dag, "cv") == small_cv
    fixed = dag_with(("resources.memory_mb", 30), ("resources.minutes", 30))
    assert [ask(fixed, "sparsity", attempt) for attempt in (1, 2, 3)] == [30, 60, 120]


def test_a_job_asks_for_more_time_than_its_solver_may_take(dag_with):
    assert jobs_of(dag_with(("solver.time_limit", 3600)), "refit")[0].resources.runtime > 60


@pytest.mark.parametrize("values", [[0], [1, 2, 3, 9], [2, 4, 5, 100], ["ultra_high-r_0.15"]])
def test_a_batchs_name_gives_back_its_tasks(values):
    assert values_in(spell(values)) == values


def test_settings_outside_a_key_cannot_be_read_even_from_a_copy():
    settings = Config(seed=3).only(["seed", "cv.folds", "solver"])
    assert (settings.seed, settings.cv.folds, settings.solver.name) == (3, 10, "native")
    for section, name in (settings, "model"), (settings.cv.model_copy(), "groups"):
        with pytest.raises(LookupError, match=f"{name}, which is not in its key"):
            getattr(section, name, "a default")
