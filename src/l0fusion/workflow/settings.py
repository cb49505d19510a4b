"""The `resources` section of the config."""

from pydantic import Field, PositiveInt

from l0fusion._section import Section


class ResourceSettings(Section):
    """How the work is cut into jobs, and what each asks for. A change here reruns nothing."""

    threads: PositiveInt | None = Field(
        None, description="Threads per job. null shares out --cores, and is 1 on a cluster."
    )
    memory_mb: PositiveInt | None = Field(
        None, description="Memory per cluster job. null scales with the data. Retries double it."
    )
    minutes: PositiveInt | None = Field(
        None, description="Time per cluster job. null scales with the data. Retries double it."
    )
    groups_per_job: PositiveInt | None = Field(
        None, description="Values of K in one CV job. null is 3, or 1 where fits are slow."
    )
    folds_per_job: PositiveInt | None = Field(
        None,
        description="Folds in one job of screening, CV or the prediction comparison. null puts "
        "quick folds together and slow ones apart.",
    )
    subsamples_per_job: PositiveInt = Field(25, description="Subsamples in one stability job.")
