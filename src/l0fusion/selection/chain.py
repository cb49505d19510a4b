"""All stages in one process. The workflow runs the same ones as separate jobs."""

from l0fusion import solvers
from l0fusion.selection.checks import check_design, check_screened
from l0fusion.selection.choice import select
from l0fusion.selection.design import Design
from l0fusion.selection.fitting import refit_choice, score_many
from l0fusion.selection.records import ALL_ROWS, ChainResult
from l0fusion.selection.reduction import screen_folds
from l0fusion.selection.settings import ChainSettings
from l0fusion.selection.sparsity import SPARSITY_FOLDS, estimate_sparsity


def run_chain(
    design: Design,
    settings: ChainSettings,
    threads: int = 1,
    deadline: float | None = None,
    sparsity_folds: int = SPARSITY_FOLDS,
) -> ChainResult:
    """Estimate the sparsity, screen, tune K and s, and refit on all rows."""
    with solvers.solver_session(settings.solver.name):
        check_design(design, settings)
        sparsity = estimate_sparsity(design, settings, threads, sparsity_folds)
        folds = screen_folds(design, sparsity, settings, threads)
        check_screened(folds, settings)
        tasks = [(screened, n_groups) for screened in folds for n_groups in settings.cv.groups]
        selection = select(score_many(tasks, settings, threads, deadline), settings.cv.criterion)
        fit = refit_choice(folds[ALL_ROWS], selection, settings, threads, deadline)
    return ChainResult(sparsity, folds[ALL_ROWS], selection, fit)
