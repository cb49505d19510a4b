# Planning a study's size: `l0fusion plan`, or the target `plan`.

PLAN = CONFIG.plan
PLAN_JOBS = cut(
    n=(PLAN.sizes, 1),
    repetition=(range(1, PLAN.repetitions + 1), 1 if SESSION.run.is_large else 10),
)


rule plan:
    input:
        SESSION.place(SESSION.run.out / "plan.csv"),


rule pilot:
    """Learn the exposures' distribution and the outcome's noise from the user's table."""
    input:
        data_files(),
    output:
        cached("pilot/{key}/pilot.npz"),
    log:
        logged("pilot/{key}.log"),
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=10, minutes_per_10m_cells=5),
    params:
        script=script("scripts/pilot.py"),
        settings=[
            *("data", "preprocess", "model.family", "model.quantile", "seed"),
            *("plan.groups", "plan.noise_sd", "plan.mean_outcome"),
        ],
    shell:
        RUN_SCRIPT


rule plan_run:
    """Simulate and analyse a batch of studies of one size, on one thread."""
    input:
        made_by("pilot"),
    output:
        batches("plan_run/{key}/n={n},repetition={repetition}", PLAN_JOBS),
    log:
        logged("plan_run/n={n},repetition={repetition}.{key}.log"),
    conda:
        ENVIRONMENT
    resources:
        **needs(copies=40, minutes_per_10m_cells=30, minutes=2, cells=2000 * max(PLAN.sizes)),
    params:
        script=script("scripts/plan_run.py"),
        settings=[*CONFIG.chain.model_dump(), "findings", "effects.level"],
    shell:
        RUN_SCRIPT


rule plan_summary:
    """Tabulate and plot all sizes."""
    input:
        made_by("pilot"),
        made_by("plan_run"),
    output:
        cached("plan_summary/{key}/plan.csv"),
    log:
        logged("plan_summary/{key}.log"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        script=script("scripts/plan_summary.py"),
        settings=["plan", "report.dpi"],
    shell:
        RUN_SCRIPT


rule publish_plan:
    """Replace the plan's files in the result folder, all or none."""
    input:
        made_by("plan_summary"),
    output:
        published("plan.csv"),
    log:
        logged("publish_plan/plan.log"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        script=script("scripts/publish_plan.py"),
        settings=["out", "data.files"],
    shell:
        RUN_SCRIPT
