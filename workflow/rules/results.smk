# The files that the user reads.

# An analysis has a config section of its name. The other stages only lead up to one.
REPORTED = [stage for stage in ANALYSES if stage.name in type(CONFIG).model_fields]
RECORDED = ["data", "preprocess", *CONFIG.chain.model_dump(), *(stage.name for stage in REPORTED)]
RECORDED += ["variants"]
# Every run has these. The analyses' tables and the figures depend on what was found.
TABLES = ["coefficients.csv", "groups.csv", "cv.csv", "scores.csv", "unfused.csv", "model.json"]
TABLES += ["flow.csv", "participants.csv", "exposures.csv", "private.json"]
RESULTS = [*TABLES, "report.html", "tables.xlsx", "config.resolved.yaml"]
# Nothing else is left to do by then. Snakemake lowers this to the cores that it may use here.
REPORT_THREADS = CONFIG.resources.threads or (1 if on_cluster(workflow) else 4)


rule tables:
    """Write the CSV tables and model.json."""
    input:
        made_by("prepare"),
        made_by("reserve", when=RESERVES),
        made_by("refit"),
        *(made_by(stage.name) for stage in REPORTED if stage.enabled),
        made_by("variant_data", when=VARIANTS),
        made_by("variants", when=VARIANTS),
    output:
        [cached("tables/{key}", name) for name in TABLES],
    log:
        logged("tables/{key}.log"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=2),
    params:
        script=script("scripts/tables.py"),
        settings=RECORDED,
    shell:
        RUN_SCRIPT


rule report:
    """Write the report, its figures and the workbook."""
    input:
        made_by("prepare"),
        made_by("reserve", when=RESERVES),
        made_by("refit"),
        *(made_by(stage.name) for stage in REPORTED if stage.enabled),
        made_by("variant_data", when=VARIANTS),
        made_by("variants", when=VARIANTS),
    output:
        page=cached("report/{key}/report.html"),
        workbook=cached("report/{key}/tables.xlsx"),
        figures=directory(cached("report/{key}/figures")),
    log:
        logged("report/{key}.log"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: REPORT_THREADS
    resources:
        **needs(copies=2),
    params:
        script=script("scripts/report.py"),
        settings=[*RECORDED, "report"],
    shell:
        RUN_SCRIPT


rule publish:
    """Replace the result folder's files, all or none."""
    input:
        tables=made_by("tables"),
        report=made_by("report"),
    output:
        [published(name) for name in RESULTS],
    log:
        logged("publish/results.log"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        script=script("scripts/publish.py"),
        settings=["out", "data.files"],
    shell:
        RUN_SCRIPT


rule publish_optional:
    """Offer as targets the files that `publish` brings along if a run has them."""
    input:
        rules.publish.output,
    output:
        published(
            r"{file,(findings|claims|evidence|pairs|effects|sets|modification|dose_response|single|hazards|variants|correlations|imputed|pooling|stability|cogrouping|margins|intervals|comparison)\.csv|figures/.+}"
        ),
    log:
        logged("publish_optional/{file}.log"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        script=script("scripts/publish_optional.py"),
        settings=[],
    shell:
        RUN_SCRIPT
