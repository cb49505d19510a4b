# The files that the user reads.


rule tables:
    """Write the CSV tables and model.json."""
    input:
        upstream("tables"),
    output:
        "receipts/tables/{job}",
    log:
        "../logs/tables/{job}.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("tables"),
    params:
        launch=launch("tables"),
    shell:
        COMMAND


rule report:
    """Write the report and its figures."""
    input:
        upstream("report"),
    output:
        "receipts/report/{job}",
    log:
        "../logs/report/{job}.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("report"),
    params:
        launch=launch("report"),
    shell:
        COMMAND


rule publish:
    """Replace the result folder's files, all or none."""
    input:
        upstream("publish"),
    output:
        "receipts/publish/{job}",
    log:
        "../logs/publish/{job}.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("publish"),
    params:
        launch=launch("publish"),
    shell:
        COMMAND
