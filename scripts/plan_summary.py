"""The plan's table, figure and sentences."""

from l0fusion.jobs.task import Task
from l0fusion.planning.population import Population
from l0fusion.planning.repetition import PlanRun
from l0fusion.planning.summary import sentences, tabulate
from l0fusion.report.plan import write_plan_figure
from l0fusion.results.csv_text import to_csv
from l0fusion.storage.files import write_text


def run(task: Task) -> None:
    plan = task.settings.plan
    numbers = range(1, plan.repetitions + 1)
    table = tabulate(
        {
            n: [task.load(PlanRun, "plan_run", n=n, repetition=number) for number in numbers]
            for n in plan.sizes
        }
    )
    lines = sentences(table, plan, task.load(Population, "pilot").notes)
    write_text(task.out / "plan.txt", "".join(f"{line}\n" for line in lines))
    write_plan_figure(table, plan.power, task.out / "plan", task.settings.report.dpi)
    write_text(
        task.out / "plan.csv", to_csv([list(table[0]), *(list(row.values()) for row in table)])
    )
