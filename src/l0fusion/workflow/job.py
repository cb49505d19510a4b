"""The process of one job: `python -m l0fusion.workflow.job JOB THREADS ATTEMPT PARENT`."""

import logging
import os
import runpy
import shutil
import signal
import socket
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from l0fusion.errors import L0FusionError
from l0fusion.workflow import store
from l0fusion.workflow.context import Context, JobContext
from l0fusion.workflow.environment import collect_less_often
from l0fusion.workflow.layout import is_publisher, script_of
from l0fusion.workflow.logs import ERROR, FINISHED, NOTE, explain
from l0fusion.workflow.plan import PLAN_VARIABLE, Plan, write_receipt
from l0fusion.workflow.tasks import Job, Task

SUPERSEDED = "A newer run has taken over this result folder."
_BLAS_VARIABLES = ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")


def main(job_id: str, threads: str, attempt: str, parent: str) -> int:
    """Run a job, with all its output in its log. Give the exit status."""
    # Nothing is ever half stored, so Ctrl-C may end the process at once.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_die_with, args=[int(parent)], daemon=True).start()
    # BLAS rounds by how it splits its work, so only our own threads use the allocation.
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in _BLAS_VARIABLES})
    os.environ.update(VECLIB_MAXIMUM_THREADS="1", NUMBA_NUM_THREADS=threads)
    collect_less_often()
    terminal = os.dup(2)

    def tell(prefix: str, text: str) -> None:
        for descriptor in {2, terminal}:  # on a full disk, only the second can be written
            with suppress(OSError):
                os.write(descriptor, f"{prefix}{text}\n".encode(errors="backslashreplace"))

    try:
        plan = load_current_plan()
        _start_log(plan.folder.log(job_id), threads, attempt)
        _run(plan, plan.jobs[job_id], int(threads), lambda text: tell(NOTE, text))
    except Exception as error:
        if not isinstance(error, L0FusionError):
            with suppress(OSError):
                traceback.print_exc()
        tell(ERROR, explain(error))
        return 1
    return 0


def load_current_plan() -> Plan:
    try:
        return Plan.load(Path(os.environ[PLAN_VARIABLE]))
    except FileNotFoundError:
        raise L0FusionError(SUPERSEDED) from None


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.05)
    os._exit(1)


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


def _run(plan: Plan, job: Job, threads: int, note: Callable[[str], None]) -> None:
    from l0fusion._parallel import thread_map
    from l0fusion.cluster import job_deadline

    began = time.monotonic()
    script = runpy.run_path(str(script_of(job.rule)))
    forced = job.id in plan.cached  # Snakemake starts a cached job only when told to
    tasks = [task for task in job.tasks if forced or not plan.is_done(task)]
    # A script may allow its tasks to share out the job's threads.
    shares = "side_by_side" in script and script["side_by_side"](job.tasks[0].params)
    at_once = max(1, min(threads, len(tasks))) if shares else 1
    with ExitStack() as held:
        shared = JobContext(threads // at_once, job_deadline(), note, held)
        thread_map(lambda t: _run_task(plan, t, script["run"], shared, forced), tasks, at_once)
    write_receipt(plan.folder.receipt(job.id))
    print(f"{FINISHED}{time.monotonic() - began:.1f} s, with {time.process_time():.1f} s of CPU")


def _run_task(
    plan: Plan, task: Task, script: Callable[[Context], None], shared: JobContext, forced: bool
) -> None:
    paths = {role: [plan.folder.artifact(id) for id in ids] for role, ids in task.inputs.items()}
    scratch = plan.path.with_name(f"unfinished-{uuid.uuid4().hex}")
    scratch.mkdir()
    new, artifact = scratch / "new", plan.folder.artifact(task.id)
    try:
        new.mkdir()
        script(Context(task.key, task.params, paths, new, plan.folder.root, shared))
        if not is_publisher(task.rule):
            inputs = (path for role in paths.values() for path in role)
            if shared.is_overdue or any(map(store.was_cut_short, inputs)):
                store.mark_cut_short(new, plan.settings)
            store.seal(new)
            if not plan.path.exists():
                raise L0FusionError(SUPERSEDED)
            if artifact.exists() and (forced or not plan.is_done(task)):
                artifact.rename(scratch / "old")
            store.store(new, artifact)
        print(f"Done: {task.id}")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    # Tearing down numba and its libraries takes longer than many a job's work.
    os._exit(main(*sys.argv[1:]))
