"""Write the report and its figures."""

from l0fusion.report import write_report
from l0fusion.report.settings import ReportSettings
from l0fusion.workflow.context import Context
from l0fusion.workflow.result_inputs import results_of


def run(task: Context) -> None:
    write_report(results_of(task), task.out, ReportSettings.model_validate(task.params["report"]))
