# The chain. Most other jobs wait for it, so it goes first.


rule sparsity:
    """Estimate by MCP how many features to keep."""
    input:
        upstream("sparsity"),
    output:
        "receipts/sparsity/{job}",
    log:
        "../logs/sparsity/{job}.log",
    priority: 1
    conda:
        "../../envs/environment.yaml"
    threads: threads_of("sparsity")
    resources:
        **resources_of("sparsity"),
    params:
        launch=launch("sparsity"),
    shell:
        COMMAND


rule screen:
    """Screen all rows and each fold by CoSaMP."""
    input:
        upstream("screen"),
    output:
        "receipts/screen/{job}",
    log:
        "../logs/screen/{job}.log",
    priority: 1
    conda:
        "../../envs/environment.yaml"
    threads: threads_of("screen")
    resources:
        **resources_of("screen"),
    params:
        launch=launch("screen"),
    shell:
        COMMAND


rule licence:
    """Try Gurobi's licence on the largest model, where the jobs will run."""
    input:
        upstream("licence"),
    output:
        "receipts/licence/{job}",
    log:
        "../logs/licence/{job}.log",
    priority: 1
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("licence"),
    params:
        launch=launch("licence"),
    shell:
        COMMAND


rule cv:
    """Fit a batch of K and folds at every sparsity."""
    input:
        upstream("cv"),
    output:
        "receipts/cv/{job}",
    log:
        "../logs/cv/{job}.log",
    priority: 1
    conda:
        "../../envs/environment.yaml"
    threads: threads_of("cv")
    resources:
        **resources_of("cv"),
    params:
        launch=launch("cv"),
    shell:
        COMMAND


rule selection:
    """Choose K and the sparsity."""
    input:
        upstream("selection"),
    output:
        "receipts/selection/{job}",
    log:
        "../logs/selection/{job}.log",
    priority: 1
    localrule: True
    conda:
        "../../envs/environment.yaml"
    resources:
        **resources_of("selection"),
    params:
        launch=launch("selection"),
    shell:
        COMMAND


rule refit:
    """Fit the chosen model on all rows."""
    input:
        upstream("refit"),
    output:
        "receipts/refit/{job}",
    log:
        "../logs/refit/{job}.log",
    priority: 1
    conda:
        "../../envs/environment.yaml"
    threads: threads_of("refit")
    resources:
        **resources_of("refit"),
    params:
        launch=launch("refit"),
    shell:
        COMMAND
