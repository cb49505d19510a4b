# Sensitivity analyses. Each variant has its own jobs, and shares the main run's fit.

VARIANTS = list(variant_tasks(CONFIG.variants))


rule variant_data:
    """Prepare the data with one variant's changes, on the main run's scales."""
    input:
        data_files(),
        made_by("prepare"),
    output:
        batches("variant_data/{key}/variant={variant}", cut(variant=(VARIANTS, 1))),
    log:
        logged("variant_data/variant={variant}.{key}.log"),
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=8, minutes_per_10m_cells=2),
    params:
        script=script("scripts/variant_data.py"),
        settings=["data", "preprocess", "model.family", "model.quantile", "seed"],
    shell:
        RUN_SCRIPT


rule variants:
    """Estimate the overall effect, the sets and the main run's groups in one variant."""
    input:
        made_by("prepare"),
        made_by("reserve", when=RESERVES),
        made_by("questions", when=CONFIG.effects.names_columns),
        made_by("variant_data"),
        made_by("refit"),
    output:
        batches("variants/{key}/variant={variant}", cut(variant=([MAIN, *VARIANTS], 1))),
    log:
        logged("variants/variant={variant}.{key}.log"),
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=8, minutes_per_10m_cells=1, minutes=1),
    params:
        script=script("scripts/variants.py"),
        settings=["effects.level"],
    shell:
        RUN_SCRIPT
