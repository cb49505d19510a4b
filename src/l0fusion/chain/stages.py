"""The stages from the data to the final fit, in their order. Fold 0 stands for all rows."""

from dataclasses import replace
from functools import partial

from l0fusion import solvers
from l0fusion.chain.checks import check_design, check_solver_early, check_solver_on
from l0fusion.chain.design import Design
from l0fusion.chain.dominance import dominance_warning
from l0fusion.chain.fitting import score
from l0fusion.chain.fusing import Walk, walk
from l0fusion.chain.graph import FITTED_ROWS, Note, Stage, Task, run_stages
from l0fusion.chain.kinds.deciding import decide
from l0fusion.chain.kinds.kind import ChainResult, Kind, SparseTuning
from l0fusion.chain.nets import Net, NetFolds
from l0fusion.chain.records import ALL_ROWS, Score, Screened, Selection, Sparsity
from l0fusion.chain.reduction import screen
from l0fusion.chain.selection import select
from l0fusion.chain.settings import MIXINGS, ChainSettings
from l0fusion.chain.signal import Signal, find_signal
from l0fusion.chain.sparsity import (
    SPARSITY_FOLDS,
    estimate_sparsity,
    reason_to_leave_out,
    reason_to_skip,
)
from l0fusion.chain.stacking import n_stacked, stacked
from l0fusion.numerics.parallel import serial_blas

_SOLVING = ["solver", "model.objective", "seed"]
_LINKS = ["model.must_link", "model.cannot_link", "model.cannot_link_zero"]
_KEPT_CELLS = 1_000_000
_NETS = range(1, len(MIXINGS) + 1)


def chain_stages(settings: ChainSettings, sparsity_folds: int = SPARSITY_FOLDS) -> list[Stage]:
    cv, model, solver = settings.cv, settings.model, settings.solver
    folds, is_tested = range(cv.folds + 1), cv.chooses_kind
    # Some settings matter to a stage only beside others, and so need not always rerun it.
    grid = ["cv.groups"] if model.cannot_link else []
    criterion = [] if cv.tunes_sparse else ["cv.criterion"]
    apart = ["model.cannot_link"] if model.cannot_link_zero else []
    protocol = ["cv.protocol"] if is_tested else []
    return [
        Stage(
            "check",
            _check,
            reads=[FITTED_ROWS],
            settings=["screening", "cv.folds", "cv.protocol", "model", *grid, *criterion],
        ),
        Stage(
            "signal",
            _signal,
            reads=[FITTED_ROWS],
            after=["check"],
            settings=[
                "cv.signal_level",
                "model.allow_zero",
                "model.cannot_link_zero",
                *apart,
                "seed",
            ],
            enabled=is_tested,
            weight=1,
        ),
        Stage(
            "sparsity",
            partial(_sparsity, is_tested=is_tested, n_folds=sparsity_folds),
            reads=[FITTED_ROWS, "signal"],
            after=["check"],
            settings=["screening", "model.allow_zero", "seed", *protocol],
            weight=1,
        ),
        Stage(
            "screen",
            _screen,
            reads=[FITTED_ROWS, "sparsity"],
            after=["check"],
            settings=["cv.folds", "cv.protocol", "model.allow_zero", *_LINKS, "seed"],
            axes={"fold": folds},
            side_by_side=True,
            shares_passes=True,
            weight=1,
        ),
        Stage(
            "licence",
            _licence,
            reads=["screen"],
            after=["check"],
            settings=["cv.folds", "cv.groups", "solver.name", "solver.effort", "model.objective"],
            enabled=solver.name == "gurobi" and solver.effort != 0,
        ),
        Stage(
            "cv",
            _cv,
            reads=["screen"],
            after=["check", "licence"],
            settings=_SOLVING,
            axes={"k": cv.groups, "fold": folds},
            # A Gurobi environment serves one model at a time.
            side_by_side=solver.name == "native",
            weight=1,
        ),
        Stage(
            "selection",
            _selection,
            reads=["cv"],
            settings=["cv.groups", "cv.folds", "cv.criterion"],
        ),
        Stage(
            "nets",
            _nets,
            reads=[FITTED_ROWS, "signal"],
            after=["check"],
            settings=["cv.folds", "screening.max_features", "seed"],
            axes={"net": _NETS},
            shares_passes=True,
            weight=4,
            enabled=is_tested,
        ),
        Stage(
            "kind",
            _kind,
            reads=[FITTED_ROWS, "signal", "selection", "nets"],
            settings=["cv.protocol", "cv.criterion", "screening", "model"],
            enabled=is_tested,
        ),
        Stage(
            "fusing",
            _fusing,
            reads=["kind"],
            settings=["seed"],
            axes={"k": cv.groups},
            enabled=is_tested,
            side_by_side=True,
        ),
        Stage(
            "refit",
            partial(_refit, is_tested=is_tested),
            reads=[FITTED_ROWS, "sparsity", "screen", "selection", "kind", "fusing"],
            only={"screen": {"fold": [ALL_ROWS]}},
            settings=[*_SOLVING, "cv.groups", "screening.enabled", "model.allow_zero"],
        ),
    ]


def run_chain(
    design: Design,
    settings: ChainSettings,
    threads: int = 1,
    deadline: float | None = None,
    sparsity_folds: int = SPARSITY_FOLDS,
) -> ChainResult:
    """Run all the stages in this process."""
    with solvers.solver_session(settings.solver.name):
        check_solver_early(design, settings)
        stages = chain_stages(settings, sparsity_folds)
        return run_stages(stages, design, settings, threads, deadline)["refit"][()]


def _check(task: Task) -> Note:
    check_design(task.design, task.settings)
    return Note("The rows, the outcome and the links allow a fit.")


def _signal(task: Task) -> Signal:
    signal = find_signal(task.design, task.settings, task.threads)
    task.note(signal.note)
    return signal


def _sparsity(task: Task, is_tested: bool, n_folds: int) -> Sparsity:
    design, settings = stacked(task.design), task.settings
    signal = task.load(Signal, "signal") if is_tested else None
    if not (reason_to_leave_out(signal, settings) or reason_to_skip(design, settings)):
        task.use_kernels("screening")
    sparsity = estimate_sparsity(design, settings, task.threads, n_folds, signal)
    if not is_tested:  # or it might speak of a fit that is not the one reported
        task.note(sparsity.note)
    return sparsity


def _screen(task: Task) -> Screened:
    settings, sparsity = task.settings, task.load(Sparsity, "sparsity")
    on = partial(screen, stacked(task.design), sparsity, settings=settings, threads=task.threads)
    all_rows = task.shared(partial(on, ALL_ROWS)) if settings.cv.protocol == "paper" else None
    return on(task.at["fold"], all_rows=all_rows)


def _licence(task: Task) -> Note:
    settings = task.settings
    folds = [task.load(Screened, "screen", fold=fold) for fold in range(settings.cv.folds + 1)]
    with solvers.solver_session(settings.solver.name):
        check_solver_on(folds, settings)
    return Note("The licence covers the largest model.")


def _cv(task: Task) -> Score:
    task.use_solver(task.settings.solver.name)
    # A loss keeps its unfused fit, which every K needs. A large one is not worth its memory.
    kept: dict[int, Screened] = task.shared(dict)
    fold = task.at["fold"]
    screened = kept.get(fold) or task.load(Screened, "screen", fold=fold)
    with serial_blas():
        if screened.loss.quadratic.n_samples * len(screened.support) <= _KEPT_CELLS:
            kept[fold] = screened
    return score(screened, task.at["k"], task.settings, task.threads, task.deadline)


def _selection(task: Task) -> Selection:
    cv = task.settings.cv
    folds = range(cv.folds + 1)
    scores = [task.load(Score, "cv", k=k, fold=fold) for k in cv.groups for fold in folds]
    return select(scores, cv.criterion)


def _nets(task: Task) -> Net | Note:
    if task.load(Signal, "signal").is_silent:
        return Note("The test found no signal.")
    task.use_kernels("screening")
    folds = task.shared(lambda: NetFolds(stacked(task.design), task.settings, task.threads))
    return folds.tune(MIXINGS[task.at["net"] - 1], task.threads)


def _kind(task: Task) -> Kind:
    signal, selection = task.load(Signal, "signal"), task.load(Selection, "selection")
    nets = [] if signal.is_silent else [task.load(Net, "nets", net=number) for number in _NETS]
    return decide(stacked(task.design), signal, selection, nets, task.settings)


def _kind_of(task: Task) -> Kind:
    return task.load(Kind, "kind")  # type: ignore[type-abstract]


def _fusing(task: Task) -> Walk | Note:
    distance = _kind_of(task).distance
    if distance is None:
        return Note("This kind of fit has no distance.")
    task.use_kernels("solvers")
    return walk(distance, task.at["k"], task.settings)


def _refit(task: Task, is_tested: bool) -> ChainResult:
    design, settings = stacked(task.design), task.settings
    task.use_solver(settings.solver.name)
    tuning = SparseTuning(
        task.load(Sparsity, "sparsity"),
        task.load(Screened, "screen", fold=ALL_ROWS),
        task.load(Selection, "selection"),
    )
    kind = _kind_of(task) if is_tested else decide(design, None, tuning.selection, [], settings)
    walks = [task.load(Walk, "fusing", k=k) for k in settings.cv.groups if kind.distance]
    result = kind.fit(design, tuning, walks, settings, task.threads, task.deadline)
    if warning := dominance_warning(task.design.outcome):
        task.note(f"Warning: {warning}")
    return replace(
        result,
        warning=f"{warning} {result.warning}".strip(),
        n_copies=n_stacked(task.design),
        loss_scale=task.design.n_samples / design.n_samples,
    )
