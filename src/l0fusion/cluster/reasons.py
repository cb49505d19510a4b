"""SLURM's job states and its reasons for waiting, in plain words."""

import re
from contextlib import suppress
from pathlib import Path

_GO_ON = "Run the same command to go on"
# Every state from which a job does not go on by itself, but for COMPLETED and FAILED.
ENDINGS = {
    "TIMEOUT": "it ran out of time. Raise resources.minutes",
    "OUT_OF_MEMORY": "it ran out of memory. Raise resources.memory_mb",
    "CANCELLED": f"it was cancelled. {_GO_ON}",
    "NODE_FAIL": f"its node failed. {_GO_ON}",
    "BOOT_FAIL": f"its node did not start. {_GO_ON}",
    "DEADLINE": f"it missed its deadline. {_GO_ON}",
    "SPECIAL_EXIT": f"it failed and was put on hold. {_GO_ON}",
    "PREEMPTED": "it was preempted again and again. Choose another slurm.partition or slurm.qos",
}

_PER_JOB = "(QOS|Assoc)Max{}Per(Job|Node)(Limit)?"
# Reasons that no other job's end can clear, and their cures. The first match counts.
_HOPELESS = {
    f"PartitionTimeLimit|{_PER_JOB.format('(WallDuration|.*Minutes)')}": "Lower resources.minutes",
    f"MaxMemPerLimit|{_PER_JOB.format('Mem(ory)?')}": "Lower resources.memory_mb",
    _PER_JOB.format("Cpu"): "Lower resources.threads",
    "AccountNotAllowed|Job's account not .*": "Change slurm.account",
    "Job's QOS not .*|.* not permitted to use this partition": "Change slurm.partition",
    f"QOSNotAllowed|QOSMin.*|{_PER_JOB.format('.*')}": "Change slurm.qos",
    "BadConstraints": "Change slurm.constraint or lower the resources",
    "Partition(Config|NodeLimit|MinNodes|MaxNodes)": "Check the settings under slurm and resources",
    "ReservationDeleted": "Leave out the reservation",
    "DependencyNeverSatisfied": "Leave out the dependency",
    "JobHoldMaxRequeue|launch failed requeued held": _GO_ON,
}
# A job that may go to several partitions shows the objection of any one of them.
_OF_ONE_PARTITION = re.compile("[Pp]artition|MaxMemPerLimit|QOS|NotAllowed|BadConstraints")
# sbatch refuses a wrong account or QOS. For a job that it took, these clear once SLURM knows them.
_OF_THE_DATABASE = "SLURM's database may be away; if this lasts, stop the run and change slurm.{}"
_MEANINGS = {
    "InvalidAccount": _OF_THE_DATABASE.format("account"),
    "InvalidQOS": _OF_THE_DATABASE.format("qos"),
    "Priority": "other jobs come first",
    "Resources": "the nodes are busy",
    "Partition(Down|Inactive)": "the partition is closed",
    "JobHeldUser": "it is on hold until `scontrol release`",
    "JobHeldAdmin": "an administrator has put it on hold",
    "ReqNodeNotAvail.*": "nodes are down or reserved; a shorter job may fit before a maintenance",
    "(QOS|Assoc|Max).*": "a limit of your account or QOS is reached",
    "COMPLETING": "its node is slow to clean up",
    "SUSPENDED": "it has to pause for another job",
}
_TROUBLE = re.compile(r"error|fatal|exception|not found|no such|denied|no module|missing", re.I)
_AWAY = re.compile(r"unable to contact|timed out|temporarily|try again", re.I)
_QUOTED_LINES = 3


def _look_up(reason: str, table: dict[str, str]) -> str | None:
    return next((text for key, text in table.items() if re.fullmatch(key, reason)), None)


def describe_wait(reason: str) -> str:
    meaning = _look_up(reason, _MEANINGS)
    return f"{reason} ({meaning})" if meaning else reason


def why_hopeless(job: str, reason: str, partitions: str) -> str | None:
    """Explain a reason for waiting that can never clear. Give None for any other."""
    cure = _look_up(reason, _HOPELESS)
    if cure is None or ("," in partitions and _OF_ONE_PARTITION.search(reason)):
        return None
    return f"SLURM can never start job {job} in partition {partitions}: {reason}. {cure}."


def why_failed(job: str, state: str | None, slurm_log: Path, has_begun: bool) -> str:
    """Explain the end of a job that gave no cause itself. It has no state if SLURM forgot it."""
    if state in ENDINGS:
        return f"SLURM ended job {job} because {ENDINGS[state]}."
    what = f"SLURM job {job} {'failed' if state else 'left the queue unfinished'}"
    lines = []
    with suppress(OSError):
        lines = slurm_log.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    # Once the script runs, Snakemake only repeats that it failed.
    said = [line for line in lines if not has_begun or line.startswith("slurmstepd")]
    quoted = list(filter(_TROUBLE.search, said))[:_QUOTED_LINES] or said[-_QUOTED_LINES:]
    if quoted:
        return "\n  ".join([f"{what}. Its log {slurm_log} says:", *(q.strip() for q in quoted)])
    if has_begun:
        return f"{what}: it was killed at work. If memory ran out, raise resources.memory_mb."
    if state:
        return f"{what} and wrote no log. Check that the nodes can write to the result folder."
    return f"{what}, and wrote no log. If it was cancelled, run the same command to go on."


def why_refused(message: str) -> str:
    """Pick sbatch's words out of the plugin's message."""
    if refusal := re.search(r"The error message was '(.*?)'\.\n", message, re.DOTALL):
        cause = "; ".join(refusal[1].replace("sbatch: error: ", "").splitlines())
        if _AWAY.search(cause):
            return f"SLURM could not take the job just now: {cause}. {_GO_ON}."
        return f"SLURM refused the job: {cause}. Check the settings under slurm and resources."
    return message
