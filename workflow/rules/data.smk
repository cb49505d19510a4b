# From the user's files to matrices that the chain can work on.


rule prepare:
    """Read, join, clean and standardise the data."""
    input:
        upstream("prepare"),
    output:
        "receipts/prepare/{job}",
    log:
        "../logs/prepare/{job}.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("prepare"),
    params:
        launch=launch("prepare"),
    shell:
        COMMAND


rule check:
    """Stop on too few rows, a constant outcome or contradictory links."""
    input:
        upstream("check"),
    output:
        "receipts/check/{job}",
    log:
        "../logs/check/{job}.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("check"),
    params:
        launch=launch("check"),
    shell:
        COMMAND
