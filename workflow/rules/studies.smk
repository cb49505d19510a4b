# The paper's studies: `snakemake --cores 2 studies`. See docs/studies.md.


rule studies:
    input:
        goal("studies"),


rule study_run:
    """Run a batch of repetitions of one setting, on one thread."""
    input:
        upstream("study_run"),
    output:
        "receipts/study_run/{job}",
    log:
        "../logs/study_run/{job}.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("study_run"),
    params:
        launch=launch("study_run"),
    shell:
        COMMAND


rule study_summary:
    """Tabulate and plot all repetitions."""
    input:
        upstream("study_summary"),
    output:
        "receipts/study_summary/{job}",
    log:
        "../logs/study_summary/{job}.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("study_summary"),
    params:
        launch=launch("study_summary"),
    shell:
        COMMAND


rule publish_studies:
    """Replace the files in the result folder's studies/, all or none."""
    input:
        upstream("publish_studies"),
    output:
        "receipts/publish_studies/{job}",
    log:
        "../logs/publish_studies/{job}.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("publish_studies"),
    params:
        launch=launch("publish_studies"),
    shell:
        COMMAND
