"""All stages in one process. The workflow runs the same ones as separate jobs."""

from l0fusion import solvers
from l0fusion.chain.checks import check_design, check_solver_early, check_solver_on
from l0fusion.chain.choice import select
from l0fusion.chain.design import Design
from l0fusion.chain.fitting import score_many
from l0fusion.chain.kinds import choose_kind, final_fit
from l0fusion.chain.records import ALL_ROWS, ChainResult, Screened, Selection, Sparsity
from l0fusion.chain.reduction import screen_folds
from l0fusion.chain.settings import ChainSettings
from l0fusion.chain.shrinkage import tune_nets
from l0fusion.chain.shrunk import walk
from l0fusion.chain.shrunk_records import Choice, Signal
from l0fusion.chain.signal import find_signal
from l0fusion.chain.sparsity import SPARSITY_FOLDS, estimate_sparsity
from l0fusion.numerics.parallel import thread_map


def run_chain(
    design: Design,
    settings: ChainSettings,
    threads: int = 1,
    deadline: float | None = None,
    sparsity_folds: int = SPARSITY_FOLDS,
) -> ChainResult:
    """Test for a signal, tune each kind of fit that the protocol has, and fit the choice."""
    with solvers.solver_session(settings.solver.name):
        check_design(design, settings)
        check_solver_early(design, settings)
        signal = find_signal(design, settings, threads) if settings.cv.may_shrink else None
        sparsity = estimate_sparsity(design, settings, threads, sparsity_folds, signal)
        folds = screen_folds(design, sparsity, settings, threads)
        check_solver_on(folds, settings)
        tasks = [(screened, n_groups) for screened in folds for n_groups in settings.cv.groups]
        selection = select(score_many(tasks, settings, threads, deadline), settings.cv.criterion)
        sparse = sparsity, folds[ALL_ROWS], selection
        return choose_and_fit(design, signal, sparse, settings, threads, deadline)


def choose_and_fit(
    design: Design,
    signal: Signal | None,
    sparse: tuple[Sparsity, Screened, Selection],
    settings: ChainSettings,
    threads: int = 1,
    deadline: float | None = None,
) -> ChainResult:
    """Run the stages that follow the tuning of the sparse fit."""
    choice, walks = Choice("sparse"), []
    if signal:
        nets = [] if signal.is_silent else tune_nets(design, settings, threads=threads)
        choice = choose_kind(design, signal, sparse[2], nets, settings)
    if distance := choice.distance:
        walks = thread_map(lambda k: walk(distance, k, settings), settings.cv.groups, threads)
    return final_fit(design, sparse, choice, walks, settings, threads, deadline)
