# From the user's files to matrices that the chain can work on.

IMPUTES = CONFIG.preprocess.impute == "multiple"
COPIES = range(1, CONFIG.preprocess.imputations + 1)


rule impute:
    """Complete a batch of copies by chained equations."""
    input:
        data_files(),
    output:
        batches("impute/{key}/draw={draw}", cut(draw=(COPIES, 1 if SESSION.run.is_large else 5))),
    log:
        logged("impute/draw={draw}.{key}.log"),
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=8, minutes_per_10m_cells=10, minutes=1),
    params:
        script=script("scripts/impute.py"),
        settings=["data", *CONFIG.preprocess.keys_of_a_copy, "model.family", "seed"],
    shell:
        RUN_SCRIPT


rule prepare:
    """Read, join, clean and standardise the data."""
    input:
        data_files(),
        made_by("impute", when=IMPUTES),
    output:
        X=cached("prepare/{key}/X.npy"),
        y=cached("prepare/{key}/y.npy"),
        covariates=cached("prepare/{key}/covariates.npy"),
        carried=cached("prepare/{key}/carried.npz"),
        characteristics=cached("prepare/{key}/characteristics.npz"),
        names=cached("prepare/{key}/names.json"),
        preparation=cached("prepare/{key}/preparation.json"),
    log:
        logged("prepare/{key}.log"),
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=8, minutes_per_10m_cells=2),
    params:
        script=script("scripts/prepare.py"),
        settings=["data", "preprocess", "model.family", "model.quantile"],
    shell:
        RUN_SCRIPT


rule reserve:
    """Set rows aside for the groups' intervals."""
    input:
        data=made_by("prepare"),
    output:
        X=cached("reserve/{key}/X.npy"),
        names=cached("reserve/{key}/names.json"),
    log:
        logged("reserve/{key}.log"),
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=3, minutes_per_10m_cells=0.2),
    params:
        script=script("scripts/reserve.py"),
        settings=["effects.reserve", "seed"],
    shell:
        RUN_SCRIPT


rule questions:
    """Find the sets and the modifier in the data, before the fit has ended."""
    input:
        data_files(),
        made_by("prepare"),
    output:
        cached("questions/{key}/questions.npz"),
    log:
        logged("questions/{key}.log"),
    localrule: not (SESSION.run.is_large and CONFIG.effects.by)
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=8 if CONFIG.effects.by else 0, minutes_per_10m_cells=2),
    params:
        script=script("scripts/questions.py"),
        settings=["data", "preprocess", "model.family", "effects.sets", "effects.by"],
    shell:
        RUN_SCRIPT


if SESSION.is_module:

    checkpoint checksums:
        """Hash the data files that a user's rule makes. Only then are the keys known."""
        input:
            data_files(),
        output:
            cached("checksums/{key}/checksums.json"),
        log:
            logged("checksums/{key}.log"),
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **needs(),
        params:
            script=script("scripts/checksums.py"),
            settings=["data.files"],
        shell:
            RUN_SCRIPT
