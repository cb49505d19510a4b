"""`l0fusion run`: freeze the settings, have Snakemake run the jobs, and say how it went."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from l0fusion.cli import effect_text, summary
from l0fusion.cli.engine import Engine, Preload
from l0fusion.cli.logs import JobRecord
from l0fusion.cli.progress import show_progress
from l0fusion.cli.terminal import INTERRUPTED, say, warn
from l0fusion.cluster.options import unheeded
from l0fusion.cluster.queue import cancel_leftover_jobs, snakemake_arguments
from l0fusion.config import EXAMPLE, Config, Override, read_config, resolve
from l0fusion.data.reading.loading import require_outcome
from l0fusion.errors import ERROR, L0FusionError
from l0fusion.numerics.parallel import available_cores
from l0fusion.storage.files import checksum, write_text
from l0fusion.storage.sources import files_under
from l0fusion.workflow import BUNDLE
from l0fusion.workflow.keys import code_key, digest
from l0fusion.workflow.lock import lock_folder, sign
from l0fusion.workflow.process import ensure_cache_home, pin_paths
from l0fusion.workflow.publishing import holds_results
from l0fusion.workflow.run import RUN_VARIABLE, Run
from l0fusion.workflow.store import deserves_more_time

_UP_TO_DATE = "Nothing to do: the results are up to date."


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
    run = _frozen(config, arguments)
    with _snakemake(run, ["--cores", "1", "--dry-run", *arguments], log=None) as engine:
        if "studies" not in arguments:  # Snakemake lists the jobs meanwhile.
            _describe_data(config)
        engine.wait(None)
    if engine.status:
        raise L0FusionError(engine.complaint())
    logs = re.findall(r"^ +log: (.*\.log)$", engine.output, re.M)
    say(f"Jobs to run in {run.out}: {len(logs)}")
    for log in logs:
        say(f"  {JobRecord(Path(log)).label}")


def _describe_data(config: Config) -> None:
    from l0fusion.chain.checks import check_design, check_solver_early
    from l0fusion.chain.design import Design
    from l0fusion.data import describe, prepare
    from l0fusion.data.preparing.fitting import drawing
    from l0fusion.data.scratch import scratch_beside
    from l0fusion.jobs.questions import questions_of
    from l0fusion.jobs.variants import new_warnings, prepare_variant

    model = config.model
    # Any values in the gaps will do to check the rows.
    unsettled = drawing(config.preprocess.imputations, seed=0, n_sweeps=0)
    with scratch_beside(Path(config.out)):
        data, preparation = prepare(
            config.data, config.preprocess, model.family, model.quantile, completion=unsettled
        )
    say(describe(preparation) + "\n")
    design = Design.of(data)
    check_design(design, config.chain)
    if config.effects.names_columns:
        say("\n".join(effect_text.question_lines(questions_of(config, design), design.names)))
    for name in config.variants:
        own = prepare_variant(config, name, preparation, unsettled)[1]
        say(f"{'Variant:':<12}{name}: {own.n_samples:,} rows")
        for warning in new_warnings(name, own, preparation):
            say(f"{'Warning:':<12}{warning}")
    check_solver_early(design, config.chain)


def launch(config: Config, arguments: Sequence[str], cores: int | None, slurm: bool) -> int:
    """Run the workflow, with the user's Snakemake `arguments`. Give the exit status."""
    options = [*_executor_arguments(cores, slurm), *arguments]
    for sentence in unheeded(arguments):
        warn(f"warning: {sentence}")
    run = _frozen(config, arguments).timed(submits=slurm)
    with lock_folder(run.out) as lock:
        # Snakemake takes seconds to find that the latest run was this very one.
        request = "" if arguments else _request(run)
        if request and _was_met(run, request):
            say(f"{_UP_TO_DATE}\n{summary.describe_results(run.out)}")
            return 0
        sign(lock)
        preload: Preload = "all" if not run.is_large else "nothing" if slurm else "fits"
        log = run.out / "logs" / "snakemake.log"
        with _snakemake(run, options, log, preload) as engine:
            show_progress(run.folder, engine.wait)
        jobs = JobRecord.all_of(run.folder)
        if engine.interrupted:
            cancel_leftover_jobs(run.out)
            warn(f"Stopped. {summary.what_is_left(run.out, jobs)}")
            return INTERRUPTED
        if engine.status:
            cause = f"{ERROR}{engine.complaint()}\n  log: {log}"
            # Before the first job, a line that looks like a job's error is conda's or pip's.
            said_by_jobs = engine.output if jobs else ""
            warn(summary.describe_failure(run.out, jobs, said_by_jobs, cause))
            return 1
        if request:
            write_text(run.folder / f"met-{request}", "")
    if jobs:
        say(summary.describe_success(run.out, jobs))
    elif list(arguments) == ["plan"]:
        say(summary.describe_plan(run.out))
    elif arguments:
        warn(engine.output.rstrip())  # the user asked Snakemake a question, or for what exists
    else:
        say(f"{_UP_TO_DATE}\n{summary.describe_results(run.out)}")
    return 0


def _frozen(config: Config, arguments: Sequence[str]) -> Run:
    run = Run(config)
    if config.data.files or not arguments:  # the studies can do without data
        run.hash_data()
    if "plan" not in arguments:
        require_outcome(config.data)
    return run


def _request(run: Run) -> str:
    """Hash all that decides the result files."""
    settings = run.config.model_dump(mode="json", exclude={"resources", "slurm", "studies", "plan"})
    rules = map(checksum, files_under(BUNDLE / "workflow" / "rules"))
    return digest([settings, run.checksums, code_key(*files_under(BUNDLE / "scripts")), *rules])


def _was_met(run: Run, request: str) -> bool:
    return (
        any(run.folder.parent.glob(f"[!.]*/met-{request}"))
        and holds_results(run.out)
        and not deserves_more_time(run.out, run.allowance)
    )


def _executor_arguments(cores: int | None, slurm: bool) -> list[str]:
    if not slurm:
        return ["--cores", str(cores or available_cores())]
    local = ["--local-cores", str(cores)] if cores else []
    return [*snakemake_arguments(BUNDLE / "workflow" / "profiles" / "slurm"), *local]


@contextmanager
def _snakemake(
    run: Run, options: list[str], log: Path | None, preload: Preload = "nothing"
) -> Iterator[Engine]:
    """Start Snakemake in the result folder, or in an empty one if no run has been there."""
    with tempfile.TemporaryDirectory(prefix="l0fusion-") as lent:
        folder = run.out if (run.out / "cache").is_dir() else Path(lent)
        run.save(Path(lent))
        pin_paths()
        ensure_cache_home(folder / "cache" / "home")
        os.environ[RUN_VARIABLE] = lent
        try:
            with Engine(folder, options, log, preload) as engine:
                yield engine
        finally:
            del os.environ[RUN_VARIABLE]
