# The words in which the rules are written. docs/reference/workflow.md explains them.

import math
from contextlib import suppress

import numpy as np

from l0fusion.chain.graph import EVERY_ROW, FITTED_ROWS
from l0fusion.chain.stages import chain_stages
from l0fusion.cluster import limits
from l0fusion.cluster.direct import GROUP_PREFIX
from l0fusion.cluster.queue import on_cluster
from l0fusion.inference.settings import MAIN
from l0fusion.inference.stages import QUESTIONS, analysis_stages
from l0fusion.studies.catalogue import planned
from l0fusion.workflow import BUNDLE, memory
from l0fusion.workflow.batches import cut, tasks_of, values_in
from l0fusion.workflow.graph import FILES, Input, Script
from l0fusion.workflow.keys import variant_tasks

CONFIG = SESSION.run.config
GRAPH = SESSION.graph
ENVIRONMENT = str(BUNDLE / "envs" / "environment.yaml")
# With exec, the job is Snakemake's own child and can tell when that dies.
RUN_SCRIPT = (
    "exec {params.script:q} --settings {params.settings} --input {input:q} --output {output:q}"
    " --log {log:q} --threads {threads} --attempt {resources.attempt} $PPID"
)

# What decides the size of a batch, unless `resources` does.
FITS_ARE_SLOW = (
    CONFIG.solver.name == "gurobi"
    or CONFIG.solver.time_limit is not None
    or (CONFIG.solver.effort or 1) > 1
)
# On a cluster, quick rules share a job, unless the user has a say in how the work is cut up.
SHARES_JOBS = SESSION.runs_directly and not (
    SESSION.run.is_large
    or FITS_ARE_SLOW
    or CONFIG.resources.groups_per_job
    or CONFIG.resources.folds_per_job
    or workflow.resource_settings.overwrite_resources
    or workflow.resource_settings.overwrite_threads
    or (workflow.group_settings and workflow.group_settings.overwrite_groups)
)
MOST_COPIES_WITH_THREADS = 4
# Such a matrix may be read from the disk in each pass, so a machine runs one job at a time, and a
# stage's tasks go through it together.
TAKES_TURNS = SESSION.run.input_bytes > 1e9 and not on_cluster(workflow)
TASKS_GO_APART = SESSION.run.is_large and not TAKES_TURNS
RESERVES = CONFIG.effects.enabled and CONFIG.effects.reserve > 0
# What each stage reads, and in which order they run, is stated where the estimators also find it.
ANALYSES = analysis_stages(CONFIG)
STAGES = {stage.name: stage for stage in [*chain_stages(CONFIG), *ANALYSES]}
ROWS = {
    EVERY_ROW: "prepare",
    FITTED_ROWS: "reserve" if RESERVES else "prepare",
    QUESTIONS: "questions",
}


wildcard_constraints:
    key="[0-9a-f]{16}",


def published(name):
    """A result file. With `update`, Snakemake leaves the old one until the job replaces it."""
    return update(SESSION.place(SESSION.run.out / name))


def cached(*parts):
    return SESSION.place(SESSION.run.out.joinpath("cache", *parts))


def logged(name):
    return SESSION.place(SESSION.run.out / "logs" / name)


def batches(pattern, jobs):
    """The folder of one of these jobs, with a file for each of its tasks."""
    GRAPH.batches[pattern.partition("/")[0]] = jobs
    return directory(cached(pattern))


def made_by(stage, when=True, **only):
    """A stage's outputs under this run's key; of a batched stage, those that share our wildcards."""
    return Input(GRAPH, stage, only) if when else []


def inputs_of(name):
    """What a stage reads, and the checks before it. Those are not read, and so are in no key."""
    stage = STAGES[name]
    sources = [
        ROWS.get(source, source)
        for source in stage.reads
        if source in ROWS or STAGES[source].enabled
    ]
    return [
        *(made_by(source, **stage.only.get(source, {})) for source in sources),
        *(Input(GRAPH, check, {}, is_read=False) for check in stage.after if STAGES[check].enabled),
    ]


def jobs_of(name, **most):
    """Cut a stage's tasks into jobs, with at most so many values of each axis; None is all."""
    return cut(**{axis: (values, most[axis]) for axis, values in STAGES[name].axes.items()})


def data_files():
    return Input(GRAPH, FILES, {})


def nothing():
    """The input of a rule that has none. Any of these functions also checks the rule's output."""
    return Input(GRAPH, "", {}, is_read=False)


def script(name):
    return Script(GRAPH, BUNDLE / name)


def one_job(name, when=True):
    """The group of rules that run one after the other in one cluster job, if they do."""
    return GROUP_PREFIX + name if SHARES_JOBS and when else None


def share_of_cores(stage):
    """Share out the local cores among the stage's jobs, unless the config says how many."""

    def threads(wildcards):
        if CONFIG.resources.threads or on_cluster(workflow):
            return CONFIG.resources.threads or 1
        if TAKES_TURNS and {FITTED_ROWS, EVERY_ROW} & set(STAGES[stage].reads):
            return workflow.resource_settings.cores or 1
        # A job that asked for every core would wait for the long analyses that run beside it.
        long = [name for name in ("intervals", "prediction") if getattr(CONFIG, name).enabled]
        sharing = max(GRAPH.n_to_run(stage), 1 + any(map(GRAPH.n_to_run, long)))
        # Where memory allows fewer jobs at once, each has more of the cores.
        copies = MOST_COPIES_WITH_THREADS if FITTED_ROWS in STAGES[stage].reads else 0
        sharing = min(sharing, SESSION.memory_mb // local_mb(copies))
        return max(1, (workflow.resource_settings.cores or 1) // sharing)

    return threads


def prepared_matrix():
    """Map the matrix, or give None until it has been made."""
    if not GRAPH.made_files:
        with suppress(OSError, ValueError, EOFError):
            return np.load(cached("prepare", GRAPH.key("prepare"), "X.npy"), mmap_mode="r")


def matrix_cells():
    """Give the matrix's size in doubles, or guess it from the files' sizes."""
    matrix = prepared_matrix()
    return SESSION.run.input_bytes * limits.CELLS_PER_BYTE if matrix is None else matrix.nbytes / 8


def local_mb(copies):
    """A job that may not fit runs alone. Snakemake would refuse one that asked for more."""
    matrix = prepared_matrix()
    shape = [math.sqrt(matrix_cells())] * 2 if matrix is None else matrix.shape
    return min(memory.job_mb(*shape, copies), SESSION.memory_mb)


def needs(copies=0, minutes_per_10m_cells=0, minutes=0, cells=0):
    """What a job asks for: `copies` of the matrix, and time for each of its tasks."""

    def runtime(wildcards, attempt):
        batch = {axis: values_in(text) for axis, text in wildcards.items()}
        per_task = minutes + minutes_per_10m_cells * matrix_cells() / 1e7
        return limits.minutes(CONFIG.resources, per_task * len([*tasks_of(batch)]), attempt)

    def mem_mb(wildcards, attempt):
        return limits.memory_mb(CONFIG.resources, cells + copies * matrix_cells(), attempt)

    asked = {"mem_mb": mem_mb, "runtime": runtime, "attempt": lambda _, attempt: attempt}
    return asked if on_cluster(workflow) else asked | {memory.RESOURCE: lambda _: local_mb(copies)}


def study_jobs(on_data):
    return [
        job
        for setting, numbers in planned(CONFIG.studies)
        if setting.is_on_data == on_data
        for job in cut(setting=([setting.name], 1), repetition=(numbers, CONFIG.studies.batch))
    ]


def solver_minutes(at_effort_one):
    solver = CONFIG.solver
    return (solver.time_limit or 0) / 60 or at_effort_one * (solver.effort or 1)
