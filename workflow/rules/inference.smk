# How sure the grouping is, how large its effects are, and whether it predicts better.

STABILITY_JOBS = jobs_of("stability", subsample=CONFIG.resources.subsamples_per_job)
OUTER_FOLDS_PER_JOB = 1 if FITS_ARE_SLOW or SESSION.run.is_large else 3
PREDICTION_JOBS = jobs_of("prediction", fold=FOLDS_PER_JOB or OUTER_FOLDS_PER_JOB)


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
