"""The tasks of the paper's studies: one per setting and repetition, and their summary."""

from l0fusion.config import Config
from l0fusion.studies.catalogue import Setting, settings_of
from l0fusion.workflow.stages import prepare_task
from l0fusion.workflow.tasks import Job, Task, batches, publish_task

_START_MINUTES = 10
_MINUTES_PER_REPETITION = 3
_TIMED_STARTS = 3
# Enough for the largest simulated matrix, of 190 MB. A user's matrix sets its own need.
_SIMULATED_MEMORY_MB = 2000


def study_jobs(config: Config) -> list[Job]:
    """List the jobs up to the published tables and figures, each after its inputs."""
    jobs, runs = [], []
    for study in dict.fromkeys(config.studies.run):
        data = [_design_matrix(config)] if study == "semi_simulation" else []
        jobs += batches(data, 1)
        for setting in settings_of(study, config.studies):
            tasks = [
                _repetition(setting, repetition, config.seed, data)
                for repetition in range(1, getattr(config.studies.repetitions, study) + 1)
            ]
            runs += tasks
            size = min(config.studies.batch, len(tasks))
            memory_mb = None if data else _SIMULATED_MEMORY_MB
            jobs += batches(tasks, size, minutes=_minutes(setting, size), memory_mb=memory_mb)
    summary = Task.new("study_summary", "all", {}, runs=runs)
    published = publish_task("publish_studies", [summary], subfolder="studies")
    return [*jobs, Job.of([summary]), Job.of([published])]


def _design_matrix(config: Config) -> Task:
    if not config.data.files and config.data.example is None:
        example = config.data.model_copy(update={"example": "simulated"})
        config = config.model_copy(update={"data": example})
    return prepare_task(config)


def _repetition(setting: Setting, repetition: int, seed: int, data: list[Task]) -> Task:
    params = {"setting": vars(setting), "repetition": repetition, "seed": seed}
    return Task.new("study_run", f"{setting.name}-rep{repetition}", params, data=data)


def _minutes(setting: Setting, n_repetitions: int) -> int:
    timed = _TIMED_STARTS * setting.fixed.get("seconds", 0) / 60
    return _START_MINUTES + round(n_repetitions * (_MINUTES_PER_REPETITION + timed))
