"""Write the CSV tables and model.json."""

from l0fusion.jobs.result_inputs import results_of
from l0fusion.jobs.task import Task
from l0fusion.results import write_results


def run(task: Task) -> None:
    write_results(results_of(task), task.out)
