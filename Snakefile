# L0-Fusion from a user's table to fused groups and a report. See docs/workflow.md.
#
#     snakemake --cores 2 [--configfile FILE]

from l0fusion.workflow.session import Session

# Checks the config, plans the jobs, locks the result folder and moves into its cache.
RUN = Session(workflow, config)


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/inference.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/studies.smk"


rule all:
    default_target: True
    input:
        goal("all"),


onstart:
    RUN.start()


onsuccess:
    RUN.finish(succeeded=True)


onerror:
    RUN.finish(succeeded=False)
