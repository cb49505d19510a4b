"""Write the CSV tables and model.json."""

from l0fusion.results import write_results
from l0fusion.workflow.result_inputs import results_of
from l0fusion.workflow.task import Task


def run(task: Task) -> None:
    write_results(results_of(task), task.out)
