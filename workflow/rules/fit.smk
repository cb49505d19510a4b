# The files and resources of the chain's stages. Most other jobs wait for them, so they go first.

FOLDS_PER_JOB = CONFIG.resources.folds_per_job
GROUPS_PER_JOB = CONFIG.resources.groups_per_job

SCREEN_JOBS = jobs_of("screen", fold=FOLDS_PER_JOB)
CV_JOBS = jobs_of(
    "cv",
    k=GROUPS_PER_JOB or (1 if FITS_ARE_SLOW else 3),
    fold=FOLDS_PER_JOB or (4 if FITS_ARE_SLOW else None),
)
NET_JOBS = jobs_of("nets", net=1 if TASKS_GO_APART else None)
FUSING_JOBS = jobs_of("fusing", k=GROUPS_PER_JOB)


rule check:
    """Stop on too few rows, a constant outcome or contradictory links."""
    input:
        inputs_of("check"),
    output:
        cached("check/{key}/check.npz"),
    log:
        logged("check/{key}.log"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=1),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["check"].settings,
    shell:
        RUN_SCRIPT


rule signal:
    """Test whether any feature matters."""
    input:
        inputs_of("signal"),
    output:
        cached("signal/{key}/signal.npz"),
    log:
        logged("signal/{key}.log"),
    priority: 1
    group:
        one_job("fit")
    conda:
        ENVIRONMENT
    threads: share_of_cores("signal")
    resources:
        **needs(copies=2, minutes_per_10m_cells=1),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["signal"].settings,
    shell:
        RUN_SCRIPT


rule sparsity:
    """Estimate by MCP how many features to keep."""
    input:
        inputs_of("sparsity"),
    output:
        cached("sparsity/{key}/sparsity.npz"),
    log:
        logged("sparsity/{key}.log"),
    priority: 1
    group:
        one_job("fit")
    conda:
        ENVIRONMENT
    threads: share_of_cores("sparsity")
    resources:
        **needs(copies=3, minutes_per_10m_cells=4),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["sparsity"].settings,
    shell:
        RUN_SCRIPT


rule screen:
    """Screen all rows and each fold by CoSaMP."""
    input:
        inputs_of("screen"),
    output:
        batches("screen/{key}/fold={fold}", SCREEN_JOBS),
    log:
        logged("screen/fold={fold}.{key}.log"),
    priority: 1
    group:
        one_job("fit")
    conda:
        ENVIRONMENT
    threads: share_of_cores("screen")
    resources:
        **needs(copies=3, minutes_per_10m_cells=0.5),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["screen"].settings,
    shell:
        RUN_SCRIPT


rule licence:
    """Try Gurobi's licence on the largest model, where the jobs will run."""
    input:
        inputs_of("licence"),
    output:
        cached("licence/{key}/licence.npz"),
    log:
        logged("licence/{key}.log"),
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["licence"].settings,
    shell:
        RUN_SCRIPT


rule cv:
    """Fit a batch of K and folds at every sparsity."""
    input:
        inputs_of("cv"),
    output:
        batches("cv/{key}/k={k},fold={fold}", CV_JOBS),
    log:
        logged("cv/k={k},fold={fold}.{key}.log"),
    priority: 1
    group:
        one_job("fit")
    conda:
        ENVIRONMENT
    threads: share_of_cores("cv")
    resources:
        **needs(minutes=solver_minutes(0.1)),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["cv"].settings,
    shell:
        RUN_SCRIPT


rule selection:
    """Choose K and the sparsity."""
    input:
        inputs_of("selection"),
    output:
        cached("selection/{key}/selection.npz"),
    log:
        logged("selection/{key}.log"),
    priority: 1
    group:
        one_job("fit")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["selection"].settings,
    shell:
        RUN_SCRIPT


rule nets:
    """Tune a batch of the elastic nets, one for each mixing."""
    input:
        inputs_of("nets"),
    output:
        batches("nets/{key}/net={net}", NET_JOBS),
    log:
        logged("nets/net={net}.{key}.log"),
    priority: 1
    group:
        one_job("fit")
    conda:
        ENVIRONMENT
    threads: share_of_cores("nets")
    resources:
        **needs(copies=3, minutes_per_10m_cells=4),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["nets"].settings,
    shell:
        RUN_SCRIPT


rule kind:
    """Choose the kind of fit, and pose its problem."""
    input:
        inputs_of("kind"),
    output:
        cached("kind/{key}/kind.npz"),
    log:
        logged("kind/{key}.log"),
    priority: 1
    group:
        one_job("fit")
    localrule: not SESSION.run.is_large
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=2, minutes_per_10m_cells=0.5),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["kind"].settings,
    shell:
        RUN_SCRIPT


rule fusing:
    """Fuse the nets' mean at every sparsity, for a batch of K."""
    input:
        inputs_of("fusing"),
    output:
        batches("fusing/{key}/k={k}", FUSING_JOBS),
    log:
        logged("fusing/k={k}.{key}.log"),
    priority: 1
    group:
        one_job("fit")
    conda:
        ENVIRONMENT
    threads: share_of_cores("fusing")
    resources:
        **needs(minutes=0.1),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["fusing"].settings,
    shell:
        RUN_SCRIPT


rule refit:
    """Fit the chosen model on all rows."""
    input:
        inputs_of("refit"),
    output:
        cached("refit/{key}/refit.npz"),
    log:
        logged("refit/{key}.log"),
    priority: 1
    group:
        one_job("fit")
    conda:
        ENVIRONMENT
    threads: share_of_cores("refit")
    resources:
        **needs(copies=1, minutes=solver_minutes(1)),
    params:
        script=script("scripts/chain.py"),
        settings=STAGES["refit"].settings,
    shell:
        RUN_SCRIPT
