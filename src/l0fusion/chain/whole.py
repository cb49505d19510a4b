"""All stages in one process. The workflow runs the same ones as separate jobs."""

from l0fusion import solvers
from l0fusion.chain.checks import check_design, check_solver
from l0fusion.chain.choice import select
from l0fusion.chain.design import Design
from l0fusion.chain.fitting import refit_choice, score_many
from l0fusion.chain.records import ALL_ROWS, ChainResult
from l0fusion.chain.reduction import screen_folds
from l0fusion.chain.settings import ChainSettings
from l0fusion.chain.sparsity import SPARSITY_FOLDS, estimate_sparsity, reason_to_skip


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
        # Before screening, the size is unknown, but a missing licence shows on any model.
        check_solver(design.n_features if reason_to_skip(design, settings) else 1, settings)
        sparsity = estimate_sparsity(design, settings, threads, sparsity_folds)
        folds = screen_folds(design, sparsity, settings, threads)
        check_solver(max(len(screened.support) for screened in folds), settings)
        tasks = [(screened, n_groups) for screened in folds for n_groups in settings.cv.groups]
        selection = select(score_many(tasks, settings, threads, deadline), settings.cv.criterion)
        fit = refit_choice(folds[ALL_ROWS], selection, settings, threads, deadline)
    return ChainResult(sparsity, folds[ALL_ROWS], selection, fit)
