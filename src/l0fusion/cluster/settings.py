"""The `slurm` and `resources` sections of the config."""

from typing import Annotated

from pydantic import Field, PositiveInt, StringConstraints

from l0fusion.schema.section import Section

SlurmName = Annotated[str, StringConstraints(pattern=r"^\w[\w.,:/=@+%#~-]*$")]
FeatureExpression = Annotated[str, StringConstraints(pattern=r"^[\w.,:/=@+!&|*()\[\]-]+$")]


class SlurmSettings(Section):
    """Where and how jobs are submitted. Time, memory and threads are under `resources`."""

    partition: SlurmName | None = Field(
        default=None, description="Partition for all jobs; null takes the cluster's default."
    )
    account: SlurmName | None = Field(
        default=None, description="Account to charge; null takes your default account."
    )
    qos: SlurmName | None = Field(
        default=None, description="Quality of service; null takes your default."
    )
    constraint: FeatureExpression | None = Field(
        default=None, description="Node features that jobs need, as for sbatch --constraint."
    )
    jobs: int = Field(default=50, ge=1, description="Most jobs in the queue at one time.")
    retries: int = Field(
        default=2, ge=0, description="Times a failed job is tried again, with more time and memory."
    )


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
