# How sure the grouping is, how large its effects are, and whether it predicts better.

CHAINS_ARE_SLOW = SESSION.run.is_large or CONFIG.findings.effort > 1
CHAIN_JOBS = jobs_of("chains", chain=1 if CHAINS_ARE_SLOW else 2)
STABILITY_JOBS = jobs_of("stability", subsample=CONFIG.resources.subsamples_per_job)
OUTER_FOLDS_PER_JOB = 1 if FITS_ARE_SLOW or TASKS_GO_APART else None if TAKES_TURNS else 3
PREDICTION_JOBS = jobs_of("prediction", fold=FOLDS_PER_JOB or OUTER_FOLDS_PER_JOB)


rule condense:
    """Cut the data down to what the sampler needs."""
    input:
        inputs_of("condense"),
    output:
        cached("condense/{key}/condense.npz"),
    log:
        logged("condense/{key}.log"),
    group:
        one_job("posterior", when=not CHAINS_ARE_SLOW)
    conda:
        ENVIRONMENT
    threads: share_of_cores("condense")
    resources:
        **needs(copies=2, minutes_per_10m_cells=2, minutes=1),
    params:
        script=script("scripts/analysis.py"),
        settings=STAGES["condense"].settings,
    shell:
        RUN_SCRIPT


rule chains:
    """Sample the posterior in a batch of Markov chains."""
    input:
        inputs_of("chains"),
    output:
        batches("chains/{key}/chain={chain}", CHAIN_JOBS),
    log:
        logged("chains/chain={chain}.{key}.log"),
    group:
        one_job("posterior", when=not CHAINS_ARE_SLOW)
    conda:
        ENVIRONMENT
    threads: share_of_cores("chains")
    resources:
        **needs(minutes=CONFIG.findings.effort),
    params:
        script=script("scripts/analysis.py"),
        settings=STAGES["chains"].settings,
    shell:
        RUN_SCRIPT


rule findings:
    """Pool the chains into claims and the groups' effects. Chains that disagree go on here."""
    input:
        inputs_of("findings"),
    output:
        cached("findings/{key}/findings.npz"),
    log:
        logged("findings/{key}.log"),
    group:
        one_job("posterior", when=not CHAINS_ARE_SLOW)
    conda:
        ENVIRONMENT
    threads: share_of_cores("findings")
    resources:
        **needs(minutes=3 * CONFIG.findings.effort * CONFIG.findings.chains),
    params:
        script=script("scripts/analysis.py"),
        settings=STAGES["findings"].settings,
    shell:
        RUN_SCRIPT


rule effects:
    """Give the overall effect and the reported groups their intervals."""
    input:
        inputs_of("effects"),
    output:
        cached("effects/{key}/effects.npz"),
    log:
        logged("effects/{key}.log"),
    localrule: not (SESSION.run.is_large or STAGES["licence"].enabled)
    conda:
        ENVIRONMENT
    threads: share_of_cores("effects")
    resources:
        **needs(copies=8, minutes_per_10m_cells=1, minutes=1),
    params:
        script=script("scripts/analysis.py"),
        settings=STAGES["effects"].settings,
    shell:
        RUN_SCRIPT


rule stability:
    """Screen and fit a batch of subsamples."""
    input:
        inputs_of("stability"),
    output:
        batches("stability/{key}/subsample={subsample}", STABILITY_JOBS),
    log:
        logged("stability/subsample={subsample}.{key}.log"),
    conda:
        ENVIRONMENT
    threads: share_of_cores("stability")
    resources:
        **needs(copies=3, minutes_per_10m_cells=0.2),
    params:
        script=script("scripts/analysis.py"),
        settings=STAGES["stability"].settings,
    shell:
        RUN_SCRIPT


rule margins:
    """Price each feature's move to its next best group."""
    input:
        inputs_of("margins"),
    output:
        cached("margins/{key}/margins.npz"),
    log:
        logged("margins/{key}.log"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=1),
    params:
        script=script("scripts/analysis.py"),
        settings=STAGES["margins"].settings,
    shell:
        RUN_SCRIPT


rule intervals:
    """Choose groups on one part of the rows, and estimate them on the rest."""
    input:
        inputs_of("intervals"),
    output:
        cached("intervals/{key}/intervals.npz"),
    log:
        logged("intervals/{key}.log"),
    conda:
        ENVIRONMENT
    threads: share_of_cores("intervals")
    resources:
        **needs(copies=4, minutes_per_10m_cells=6),
    params:
        script=script("scripts/analysis.py"),
        settings=STAGES["intervals"].settings,
    shell:
        RUN_SCRIPT


rule prediction:
    """Run the whole procedure and simpler ones on a batch of outer folds."""
    input:
        inputs_of("prediction"),
    output:
        batches("prediction/{key}/fold={fold}", PREDICTION_JOBS),
    log:
        logged("prediction/fold={fold}.{key}.log"),
    conda:
        ENVIRONMENT
    threads: share_of_cores("prediction")
    resources:
        **needs(copies=4, minutes_per_10m_cells=8),
    params:
        script=script("scripts/analysis.py"),
        settings=STAGES["prediction"].settings,
    shell:
        RUN_SCRIPT
