"""Write the report, its figures and the workbook."""

from l0fusion.jobs.result_inputs import results_of
from l0fusion.jobs.task import Task
from l0fusion.report import write_report


def run(task: Task) -> None:
    write_report(results_of(task), task.out, task.settings.report, task.threads)
