# How sure the grouping is, how large its effects are, and whether it predicts better.


rule stability:
    """Screen and fit a batch of subsamples."""
    input:
        upstream("stability"),
    output:
        "receipts/stability/{job}",
    log:
        "../logs/stability/{job}.log",
    conda:
        "../../envs/environment.yaml"
    threads: threads_of("stability")
    resources:
        **resources_of("stability"),
    params:
        launch=launch("stability"),
    shell:
        COMMAND


rule margins:
    """Price each feature's move to its next best group."""
    input:
        upstream("margins"),
    output:
        "receipts/margins/{job}",
    log:
        "../logs/margins/{job}.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("margins"),
    params:
        launch=launch("margins"),
    shell:
        COMMAND


rule intervals:
    """Choose groups on one part of the rows, and estimate them on the rest."""
    input:
        upstream("intervals"),
    output:
        "receipts/intervals/{job}",
    log:
        "../logs/intervals/{job}.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("intervals"),
    params:
        launch=launch("intervals"),
    shell:
        COMMAND


rule prediction:
    """Run the whole procedure and four simpler ones on a batch of outer folds."""
    input:
        upstream("prediction"),
    output:
        "receipts/prediction/{job}",
    log:
        "../logs/prediction/{job}.log",
    conda:
        "../../envs/environment.yaml"
    threads: threads_of("prediction")
    resources:
        **resources_of("prediction"),
    params:
        launch=launch("prediction"),
    shell:
        COMMAND
