"""Running a rule's script on each task of a job, and storing what they made."""

import argparse
import logging
import os
import runpy
import shutil
import socket
import sys
import time
import traceback
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import groupby
from pathlib import Path

from l0fusion.cluster.limits import job_deadline
from l0fusion.errors import ERROR, FINISHED, NOTE, L0FusionError, explain
from l0fusion.jobs.meter import metered
from l0fusion.jobs.task import Job, Task
from l0fusion.numerics.parallel import thread_map
from l0fusion.storage.files import atomic_path
from l0fusion.workflow import store
from l0fusion.workflow.batches import batch_named, tasks_of
from l0fusion.workflow.keys import pick
from l0fusion.workflow.run import Run


def main(words: list[str]) -> int:
    """Run a job, or several with `--then` between them until one fails. Give the exit status."""
    terminal = os.dup(2)
    for is_between, of_one in groupby(words, lambda word: word == "--then"):
        if not is_between and not _succeeds(list(of_one), terminal):
            return 1
    return 0


def _succeeds(words: list[str], terminal: int) -> bool:
    """Run a job, with all its output in its log."""
    parser = argparse.ArgumentParser()
    for name in ("script", "run", "artifact", "--log", "--threads", "--attempt"):
        parser.add_argument(name)
    for name in ("--settings", "--input", "--output"):
        parser.add_argument(name, nargs="*")
    given, began, cpu_before = parser.parse_args(words), time.monotonic(), time.process_time()
    os.dup2(terminal, 2)  # which may still be the log of the job before

    def tell(prefix: str, text: str) -> None:
        for descriptor in {2, terminal}:  # on a full disk, only the second can be written
            with suppress(OSError):
                os.write(descriptor, f"{prefix}{text}\n".encode(errors="backslashreplace"))

    try:
        store.wait_for(Path(given.run, "run.json"), Path.exists)
        run = Run.load(Path(given.run))
        _start_log(Path(given.log), given.threads, given.attempt)
        with ExitStack() as held:
            _run(run, given, lambda text: tell(NOTE, text), held)
        seconds, cpu = time.monotonic() - began, time.process_time() - cpu_before
        print(f"{FINISHED}{seconds:.1f} s, with {cpu:.1f} s of CPU")
    except Exception as error:
        if not isinstance(error, L0FusionError):
            with suppress(OSError):
                traceback.print_exc()
        tell(ERROR, explain(error))
        return False
    return True


def _start_log(path: Path, threads: str, attempt: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    sys.stdout = sys.stderr = open(  # noqa: SIM115
        1, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False
    )
    logging.basicConfig(format="%(message)s")
    logging.getLogger("l0fusion").setLevel(logging.INFO)
    slurm_job = os.environ.get("SLURM_JOB_ID", "none")
    host = os.environ.get("SLURMD_NODENAME", socket.gethostname())
    print(f"Started on {host}, SLURM job {slurm_job}, attempt {attempt}, {threads} threads")
    print(f"Python: {sys.executable}")


def _run(run: Run, given: argparse.Namespace, note: Callable[[str], None], held: ExitStack) -> None:
    stage, key, *batch = given.artifact.split("/")
    script, cache = runpy.run_path(given.script), (run.out / "cache").resolve()
    paths = [Path(path).resolve() for path in given.input]
    # An input is an artifact that holds a batch, or lies directly in one.
    folders = (path if "=" in path.name else path.parent for path in paths)
    inputs = [folder for folder in dict.fromkeys(folders) if folder.is_relative_to(cache)]
    for folder in inputs:
        store.wait_for(folder, store.is_whole)
    for path in paths:
        store.wait_for(path, Path.exists)
    job = Job(run, stage, key, inputs, list(map(Path, given.output)), job_deadline(), note, held)
    settings = run.config.only(given.settings)
    recorded = pick(run.config.model_dump(mode="json"), given.settings)
    places, threads = list(tasks_of(batch_named("".join(batch)))), int(given.threads)

    scratch = run.folder / f"unfinished-{uuid.uuid4().hex}"
    scratch.mkdir()
    held.callback(shutil.rmtree, scratch, ignore_errors=True)
    new, kept = scratch / "new", cache / stage / key / "kept"
    new.mkdir()
    builds_on_cut = any(map(store.was_cut_short, inputs))

    def do(task: Task) -> None:
        """Snakemake knows only whole jobs, so a batch keeps each task until it has them all."""
        if task.file.name in were_kept:
            shutil.copyfile(kept / task.file.name, task.file)
            return
        script["run"](task)
        count.advance()
        if len(places) > 1 and not (builds_on_cut or job.is_overdue):
            run.check_is_current()
            with atomic_path(kept / task.file.name) as copy:
                shutil.copyfile(task.file, copy)
        print(f"Done: {stage}/{task.file.stem}")

    tasks = [Task(job, settings, recorded, at, new, threads) for at in places]
    were_kept = {task.file.name for task in tasks if batch and (kept / task.file.name).exists()}
    with metered(len(tasks) - len(were_kept)) as count:
        # A script may have its tasks share the job's threads, and its passes over the data.
        if "spread" in script:
            script["spread"](do, tasks, threads)
        else:
            thread_map(do, tasks, 1)
    if not stage.startswith("publish"):
        if builds_on_cut or job.is_overdue:
            store.mark_cut_short(new, run.allowance)
        store.seal(new)
        run.check_is_current()
        (cache / stage / key).mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            (cache / given.artifact).rename(scratch / "old")
        new.rename(cache / given.artifact)
        for task in tasks:
            (kept / task.file.name).unlink(missing_ok=True)
