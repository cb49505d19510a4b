"""Write the CSV tables and model.json."""

from l0fusion.results import write_results
from l0fusion.workflow.context import Context
from l0fusion.workflow.result_inputs import results_of


def run(task: Context) -> None:
    write_results(results_of(task), task.out)
