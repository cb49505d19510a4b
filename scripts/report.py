"""Write the report and its figures."""

from l0fusion.report import write_report
from l0fusion.workflow.result_inputs import results_of
from l0fusion.workflow.task import Task


def run(task: Task) -> None:
    write_report(results_of(task), task.out, task.settings.report)
