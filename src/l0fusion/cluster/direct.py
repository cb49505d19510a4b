"""Running our jobs on a node without a second Snakemake, and several of them in one process.

On small data, starting Snakemake and loading the libraries take longer than most rules' work.
"""

import shlex
from pathlib import Path
from typing import Any

from l0fusion.cluster.limits import BASE_MINUTES
from l0fusion.cluster.settings import ResourceSettings

# Tells our groups of rules from those that a user names with --groups.
GROUP_PREFIX = "l0fusion_"
# Stands between the jobs of one process: see jobs/entry.py.
_THEN = "--then"


def is_plain(workflow: Any) -> bool:
    """Whether a rule's command is all that Snakemake would do on the node."""
    shared = {usage.name for usage in workflow.storage_settings.shared_fs_usage}
    return not workflow.deployment_settings.deployment_method and "INPUT_OUTPUT" in shared


def members_of(job: Any) -> list[Any]:
    """List a group's jobs, each after those that it needs."""
    return list(job) if job.is_group() else [job]


def is_our_group(job: Any) -> bool:
    return job.is_group() and job.groupid.startswith(GROUP_PREFIX)


def command_of(job: Any) -> str:
    """Join the members' commands, each of which is `exec PYTHON -P ENTRY WORDS... $PPID`."""
    first, *others = (shlex.split(member.shellcmd) for member in members_of(job))
    words = first[1:-1]
    for other in others:
        words += [_THEN, *other[4:-1]]
    return f"cd {shlex.quote(str(Path.cwd()))} && {shlex.join(words)} $$"


def request_in_turn(group: Any, settings: ResourceSettings) -> dict[str, int]:
    """Give what members need that run one after the other. Snakemake would run them in layers."""
    members = members_of(group)
    minutes = [member.resources.runtime for member in members]
    # Each member's time has a margin, of which one will do.
    margins = (len(members) - 1) * (BASE_MINUTES << (group.attempt - 1))
    return {
        "runtime": max(minutes) if settings.minutes else sum(minutes) - margins,
        "mem_mb": max(member.resources.mem_mb for member in members),
        "_cores": max(member.threads for member in members),
    }
