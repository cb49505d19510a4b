# L0-Fusion from a user's table to fused groups and a report. See docs/reference/workflow.md.
#
#     snakemake --cores 2 [--configfile FILE] [TARGET]

from l0fusion.cli.logs import record_jobs
from l0fusion.cli.summary import announce
from l0fusion.workflow.session import Session

# Checks the config. Before the first job, it locks the result folder.
SESSION = Session.of(workflow, config, checkpoints)


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/inference.smk"
include: "workflow/rules/variants.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/plan.smk"


rule all:
    default_target: not SESSION.is_module
    input:
        [SESSION.place(SESSION.run.out / name) for name in RESULTS],


rule stages:
    """Stands in for the stages that are named as targets or after --until."""
    input:
        GRAPH.asked_files,


onstart:
    record_jobs(SESSION)


onsuccess:
    announce(SESSION, succeeded=True)


onerror:
    announce(SESSION, succeeded=False)
