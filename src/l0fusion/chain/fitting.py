"""The stages that call the solver: scoring one K on one fold, and the final fit."""

from dataclasses import replace

import numpy as np

from l0fusion import solvers
from l0fusion.chain.design import Design
from l0fusion.chain.evidence import evidence_of
from l0fusion.chain.records import ALL_ROWS, Fit, Score, Screened, Selection
from l0fusion.chain.settings import ChainSettings
from l0fusion.families.family import Solved
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.solvers.problem import Constraints, Options
from l0fusion.solvers.solution import SolutionPath


def solver_options(
    settings: ChainSettings, *task: int | str, threads: int = 1, deadline: float | None = None
) -> Options:
    """Give the options of one call of the solver, with a seed of its own for each `task`."""
    solver, seed = settings.solver, derive_seed(settings.seed, *task)
    objective = settings.model.objective
    return Options(
        solver.name, objective, solver.effort, solver.time_limit, deadline, threads, seed
    )


def _information_criteria(screened: Screened, path: SolutionPath) -> tuple[Floats, Floats]:
    """Give the BIC, without and with the label cost. K counts the groups used."""
    problem, inflation = screened.loss.quadratic, screened.design_effect
    ordered = np.sort(path.labels, axis=1)
    used = np.count_nonzero(np.diff(ordered, axis=1, prepend=0), axis=1)
    misfit = screened.loss.misfit(path.deviance) / inflation
    bic = misfit + used * np.log(problem.n_samples / inflation)
    costs = [solvers.label_cost(labels, problem.n_screened_out) for labels in path.labels]
    return bic, bic + np.array(costs)


def _without_zeros(screened: Screened) -> Screened:
    constraints = replace(screened.constraints, allow_zero=False)
    return replace(screened, constraints=constraints, sizes=screened.sizes[-1:])


def _score(screened: Screened, n_groups: int, options: Options) -> Score:
    constraints, loss = replace(screened.constraints, n_groups=n_groups), screened.loss
    found = solvers.solve_path(loss.quadratic, constraints, screened.sizes, options)
    path, test_deviance = loss.refit_path(found)
    feasible = np.isfinite(path.deviance)
    bic = bic_label_cost = evidence = np.zeros(len(feasible))
    if not loss.n_test:
        test_deviance, (bic, bic_label_cost) = bic, _information_criteria(screened, path)
        evidence = evidence_of(loss, path, screened.design_effect)
    has_gap = feasible & (path.deviance > 0)
    gap = 1 - np.divide(path.lower_bound, path.deviance, out=np.ones(len(feasible)), where=has_gap)
    return Score(
        fold=screened.fold,
        n_groups=n_groups,
        sizes=screened.sizes,
        n_test=loss.n_test,
        test_deviance=np.where(feasible, test_deviance, np.inf),
        bic=bic,
        bic_label_cost=bic_label_cost,
        evidence=evidence,
        labels=path.labels if screened.fold == ALL_ROWS else path.labels[:, :0],
        proven=path.proven & feasible,
        gap=np.maximum(gap, 0.0),
        timed_out=path.timed_out,
    )


def score(
    screened: Screened,
    n_groups: int,
    settings: ChainSettings,
    threads: int = 1,
    deadline: float | None = None,
) -> Score:
    """Fit one K at every limit s on one fold. Reads `solver`, `model.objective` and `seed`."""
    task = "cv", screened.fold, n_groups
    options = solver_options(settings, *task, threads=threads, deadline=deadline)
    with serial_blas():
        result = _score(screened, n_groups, options)
        if not screened.tries_no_zero:
            return result
        no_zero = _score(_without_zeros(screened), n_groups, options)
    return replace(result, no_zero=no_zero, timed_out=result.timed_out or no_zero.timed_out)


def refit(
    design: Design,
    screened: Screened,
    n_groups: int,
    max_nonzero: int,
    settings: ChainSettings,
    threads: int = 1,
    deadline: float | None = None,
    start: Ints | None = None,
) -> Fit:
    """Fit one K and s. Reads `solver`, `model.objective` and `seed`."""
    constraints = replace(screened.constraints, n_groups=n_groups, max_nonzero=max_nonzero)
    options = solver_options(settings, "refit", n_groups, threads=threads, deadline=deadline)
    with serial_blas(), solvers.solver_session(options.solver):
        return fit_of(design, screened, screened.loss.solve(constraints, options, start))


def fixed_fit(design: Design, constraints: Constraints, options: Options) -> Fit:
    """Fit all features under given constraints, with no screening and no tuning."""
    support = np.arange(design.n_features)
    with serial_blas(), solvers.solver_session(options.solver):
        loss = design.loss(support)
        screened = Screened(ALL_ROWS, support, loss, constraints, support[:0], False)
        return fit_of(design, screened, loss.solve(constraints, options), with_unfused=False)


def fit_of(design: Design, screened: Screened, solved: Solved, with_unfused: bool = True) -> Fit:
    loss, solution = screened.loss, solved.solution
    unfused = loss.unfused() if with_unfused else solution.coef
    alpha = loss.covariate_coef(solution.coef)
    fit = Fit(
        solution=solution,
        support=screened.support,
        labels=screened.widen(solution.labels),
        coef=screened.widen(solution.coef),
        covariate_coef=alpha,
        unfused_coef=screened.widen(unfused),
        unfused_covariate_coef=loss.covariate_coef(unfused) if with_unfused else alpha,
        warning=solved.warning,
    )
    family, outcome, predictor = design.family, design.outcome, fit.predict(design.X, design.Z)
    if outcome.within is not None:
        level = family.missing_level(outcome, predictor)
        fit = replace(fit, covariate_coef=np.append(alpha[0] + level, alpha[1:]))
    dispersion = family.dispersion(outcome, predictor, design.Z.shape[1] + solution.n_groups)
    return replace(fit, dispersion=dispersion)


def refit_choice(
    design: Design,
    screened: Screened,
    selection: Selection,
    settings: ChainSettings,
    threads: int = 1,
    deadline: float | None = None,
) -> Fit:
    """Fit the model that tuning chose, starting from the grouping that it found."""
    if selection.no_zero:
        screened = _without_zeros(screened)
    K, s = selection.n_groups, selection.max_nonzero
    return refit(design, screened, K, s, settings, threads, deadline, selection.start)
