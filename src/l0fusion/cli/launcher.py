"""`l0fusion run`: plan the jobs, have Snakemake run them, and say how it went."""

from collections.abc import Sequence
from pathlib import Path

from l0fusion._parallel import available_cores
from l0fusion.cli.engine import Engine
from l0fusion.cli.progress import show_progress
from l0fusion.cli.slurm import cancel_leftover_jobs, snakemake_arguments
from l0fusion.cli.terminal import INTERRUPTED, say, warn
from l0fusion.config import EXAMPLE, Config, Override, read_config, resolve
from l0fusion.workflow import summary
from l0fusion.workflow.arguments import TARGETS, only_looks
from l0fusion.workflow.environment import ensure_cache_home, pin_paths
from l0fusion.workflow.layout import BUNDLE, ResultFolder
from l0fusion.workflow.lock import lock_folder
from l0fusion.workflow.logs import ERROR, label
from l0fusion.workflow.plan import Plan
from l0fusion.workflow.planning import make_plan, wanted_jobs
from l0fusion.workflow.session import begin, lend, recall


def gather_config(file: Path | None, overrides: Sequence[Override]) -> Config:
    """Read the config. A user who says anything about data never gets the example's."""
    keys = {key for key, _ in overrides}
    brings_data = bool(keys & {"data", "data.files", "data.example"})
    if file is None and Path("config.yaml").is_file():
        if brings_data:
            warn("Not using ./config.yaml. To use its settings too, add --config config.yaml.")
        else:
            file = Path("config.yaml")
            warn("Using ./config.yaml")
    if file is not None:
        return resolve(read_config(file), overrides, file)
    if any(key.partition(".")[0] == "data" for key in keys):
        return resolve({}, overrides)
    warn("No --data or --config was given, so this is the simulated example.")
    return resolve(EXAMPLE, overrides)


def preview(config: Config, arguments: Sequence[str]) -> None:
    """Say how the data is understood and which jobs would run. Write nothing."""
    from l0fusion.data import describe, prepare
    from l0fusion.selection import Design, check_design
    from l0fusion.selection.settings import ChainSettings

    plan = make_plan(config, wanted_jobs(config, arguments))
    if "all" in plan.goals:
        data, preparation = prepare(config.data, config.preprocess)
        say(describe(preparation) + "\n")
        # The solver stays at its default: a login node may lack the licence that the nodes have.
        chain = ChainSettings(screening=config.screening, cv=config.cv, model=config.model)
        check_design(Design.build(data.X, data.y, data.covariates, data.feature_names), chain)
    say(f"Jobs to run in {plan.folder.root}: {len(plan.to_run)}")
    for job in plan.to_run:
        say(f"  {label(job)}")


def launch(config: Config, arguments: Sequence[str], cores: int | None, slurm: bool) -> int:
    """Run the workflow, with the user's Snakemake `arguments`. Give the exit status."""
    options = [*_executor_arguments(cores, slurm), *arguments]
    targets = wanted_jobs(config, arguments)
    with lock_folder(ResultFolder(Path(config.out))) as lock:
        plan = make_plan(config, targets)
        if not plan.to_run and set(arguments).issubset(TARGETS):
            recall(plan, lock)
            say("Nothing to do: the results are up to date.")
        else:
            looking = only_looks(arguments)
            if looking:
                lend(plan)
            else:
                begin(plan, lock)
            plan.settle_receipts()
            if status := _run_snakemake(plan, options, looking):
                return status
            if looking:
                return 0
        say(summary.describe_success(plan))
    return 0


def _executor_arguments(cores: int | None, slurm: bool) -> list[str]:
    if not slurm:
        return ["--cores", str(cores or available_cores())]
    local = ["--local-cores", str(cores)] if cores else []
    return [*snakemake_arguments(BUNDLE / "workflow" / "profiles" / "slurm"), *local]


def _run_snakemake(plan: Plan, options: list[str], looking: bool) -> int:
    pin_paths()
    ensure_cache_home(plan.folder)
    with Engine(plan.folder, options) as engine:
        show_progress(plan, engine.wait)
    if engine.interrupted:
        cancel_leftover_jobs(plan.folder.root)
        warn(f"Stopped. {summary.what_is_left(plan)}")
        return INTERRUPTED
    if looking or (engine.status == 0 and not engine.ran_jobs):
        warn(engine.output.rstrip())  # the user asked Snakemake a question
    elif engine.status:
        cause = f"{ERROR}{engine.complaint()}\n  log: {plan.folder.snakemake_log}"
        warn(summary.describe_failure(plan, engine.output, cause))
    return int(engine.status != 0)
