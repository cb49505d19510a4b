# The simulation studies: `snakemake --cores 2 studies`. See benchmarks/studies.md.

DESIGNS = ["studies.size", "studies.effort", "seed"]
TIMED = ["studies.timed_solvers", "studies.timed_seconds"]
# A timed repetition tries three starts.
STUDY_MINUTES = 3 + 3 * CONFIG.studies.timed_seconds / 60
# The largest simulated matrix, with its copies.
SIMULATED_CELLS = 60_000_000
HAS_DATA = bool(CONFIG.data.files or CONFIG.data.example)


rule studies:
    input:
        SESSION.place(SESSION.run.out / "studies" / "cost.md"),


rule study_run:
    """Run a batch of repetitions of one simulated setting, on one thread."""
    input:
        nothing(),
    output:
        batches(
            "study_run/{key}/setting={setting},repetition={repetition}", study_jobs(on_data=False)
        ),
    log:
        logged("study_run/setting={setting},repetition={repetition}.{key}.log"),
    conda:
        ENVIRONMENT
    resources:
        **needs(minutes=STUDY_MINUTES, cells=SIMULATED_CELLS),
    params:
        script=script("scripts/study_run.py"),
        settings=[*DESIGNS, *TIMED],
    shell:
        RUN_SCRIPT


rule study_on_data:
    """Run a batch of repetitions of the semi-simulation, on the user's matrix or the example's."""
    input:
        data=made_by("prepare", when=HAS_DATA),
    output:
        batches(
            "study_on_data/{key}/setting={setting},repetition={repetition}",
            study_jobs(on_data=True),
        ),
    log:
        logged("study_on_data/setting={setting},repetition={repetition}.{key}.log"),
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=3, minutes=STUDY_MINUTES),
    params:
        script=script("scripts/study_run.py"),
        settings=[*DESIGNS, "preprocess"],
    shell:
        RUN_SCRIPT


rule study_summary:
    """Tabulate and plot all repetitions."""
    input:
        simulated=made_by("study_run"),
        on_data=made_by("study_on_data"),
    output:
        cached("study_summary/{key}/cost.md"),
    log:
        logged("study_summary/{key}.log"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        script=script("scripts/study_summary.py"),
        settings=["studies.run", "studies.repetitions", *DESIGNS, *TIMED],
    shell:
        RUN_SCRIPT


rule publish_studies:
    """Replace the files in the result folder's studies/, all or none."""
    input:
        summary=made_by("study_summary"),
    output:
        published("studies/cost.md"),
    log:
        logged("publish_studies/studies.log"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        script=script("scripts/publish_studies.py"),
        settings=[],
    shell:
        RUN_SCRIPT
