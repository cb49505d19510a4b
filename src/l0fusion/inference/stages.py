"""The analyses as stages that follow the chain's."""

from typing import Any

from l0fusion.chain import ChainResult, ChainSettings
from l0fusion.chain.graph import EVERY_ROW, FITTED_ROWS, Stage, Task
from l0fusion.inference.contrast_records import Estimates, Questions
from l0fusion.inference.contrasts import find_contrasts
from l0fusion.inference.estimation import find_effects
from l0fusion.inference.holdout import predict_folds
from l0fusion.inference.moves import find_margins
from l0fusion.inference.records import Comparison, Intervals, Margins, Stability
from l0fusion.inference.splitting import split_intervals
from l0fusion.inference.subsampling import fit_subsamples
from l0fusion.posterior.stages import posterior_stages

# Like the rows, the sets and the modifier come from the files, and not from a stage.
QUESTIONS = "questions"
_CHAIN = list(ChainSettings.model_fields)


def analysis_stages(config: Any) -> list[Stage]:
    """`config` has the chain's sections and the analyses'."""
    # A Gurobi environment serves one model at a time.
    is_native = config.solver.name == "native"
    return [
        *posterior_stages(config),
        Stage(
            "effects",
            _effects,
            reads=[EVERY_ROW, "refit", *[QUESTIONS] * config.effects.names_columns],
            settings=["effects", "solver.name", "seed"],
            enabled=config.effects.enabled,
        ),
        Stage(
            "stability",
            _stability,
            reads=[FITTED_ROWS, "refit"],
            settings=[*_CHAIN, "stability.fraction", "stability.effort"],
            axes={"subsample": range(1, config.stability.subsamples + 1)},
            enabled=config.stability.enabled,
            shares_passes=is_native,
        ),
        Stage(
            "margins",
            _margins,
            reads=[FITTED_ROWS, "refit"],
            settings=["model"],
            enabled=config.margins.enabled,
        ),
        Stage(
            "intervals",
            _intervals,
            reads=[FITTED_ROWS],
            after=["check", "licence"],
            settings=[*_CHAIN, "intervals"],
            enabled=config.intervals.enabled,
        ),
        Stage(
            "prediction",
            _prediction,
            reads=[FITTED_ROWS],
            after=["check", "licence"],
            settings=[*_CHAIN, "prediction"],
            axes={"fold": range(1, config.prediction.folds + 1)},
            enabled=config.prediction.enabled,
            shares_passes=is_native,
        ),
    ]


def _ready(task: Task, effort: float) -> float | None:
    """Get ready to screen and to solve, and give the deadline.

    Without proofs an analysis has nothing to give up, and a retry keeps its result exact.
    """
    # The solver's kernels come first, since the sparsity job may be compiling the others.
    task.use_solver(task.settings.solver.name)
    task.use_kernels("screening")
    return task.deadline if effort else None


def _effects(task: Task) -> Estimates:
    settings, labels = task.settings, task.load(ChainResult, "refit").fit.labels
    task.use_solver(settings.solver.name)
    design, asked = task.design, settings.effects
    questions = task.load(Questions, QUESTIONS) if asked.names_columns else Questions()
    return Estimates(
        find_effects(design, labels, settings, asked, task.threads),
        find_contrasts(design, labels, questions, asked, settings.seed, task.threads),
    )


def _stability(task: Task) -> Stability:
    settings, result = task.settings, task.load(ChainResult, "refit")
    deadline, indices = _ready(task, settings.stability.effort), [task.at["subsample"] - 1]
    return fit_subsamples(
        task.design, settings, result, settings.stability, indices, task.threads, deadline
    )


def _margins(task: Task) -> Margins:
    return find_margins(task.design, task.settings, task.load(ChainResult, "refit"))


def _intervals(task: Task) -> Intervals:
    settings = task.settings
    deadline = _ready(task, settings.intervals.effort)
    return split_intervals(
        task.design, settings, settings.intervals, task.threads, deadline=deadline
    )


def _prediction(task: Task) -> Comparison:
    settings = task.settings
    deadline, folds = _ready(task, settings.prediction.effort), [task.at["fold"] - 1]
    return predict_folds(task.design, settings, settings.prediction, folds, task.threads, deadline)
