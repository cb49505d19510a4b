# What all rules share. A rule's wildcard names one job of the plan, and its output is a receipt.
#
# The settings reach a job through the plan, so no text of the user's is ever in a path or a command.

import sys

# Runs scripts/<rule>.py. With exec, the job is Snakemake's own child and can tell when it dies.
COMMAND = "exec {params.launch:q} {threads} {resources.attempt} $PPID"


wildcard_constraints:
    job=r"[\w.-]+",


def goal(target):
    return RUN.goal(target)


def upstream(stage):
    """A job's key already covers its inputs, so their time stamps must not count."""
    return lambda wildcards: ancient(RUN.upstream(stage, wildcards.job))


def launch(stage):
    python = [sys.executable, "-P", "-m", "l0fusion.workflow.job"]
    return lambda wildcards: [*python, f"{stage}/{wildcards.job}"]


def threads_of(stage):
    return RUN.threads(stage)


def resources_of(stage):
    return {
        "mem_mb": lambda wildcards, attempt: RUN.memory_mb(
            stage, wildcards.job, attempt
        ),
        "runtime": lambda wildcards, attempt: RUN.minutes(
            stage, wildcards.job, attempt
        ),
        "attempt": lambda wildcards, attempt: attempt,
    }
