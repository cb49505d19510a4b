"""L0-Fusion at a given number of groups."""

from typing import Any, Self

from l0fusion import solvers
from l0fusion._parallel import serial_blas
from l0fusion.chain import ChainSettings, CVSettings, ScreeningSettings
from l0fusion.chain.links import resolve
from l0fusion.estimators import parameters
from l0fusion.estimators.base import FusionRegressor
from l0fusion.solvers.problem import Constraints, Problem


class L0Fusion(FusionRegressor):
    """Least squares in which each coefficient is zero or one of `n_groups` shared values.

    X is neither scaled nor screened. For hundreds of features or more, use `L0FusionCV`.

    Parameters
    ----------
    n_groups : int
        At most this many distinct non-zero coefficients.
    max_nonzero : int or None
        At most this many non-zero coefficients.
    solver : "native" or "gurobi"
    fit_intercept : bool
    allow_zero : bool
        False puts every feature in a group.
    objective : "least_squares" or "label_cost"
        "label_cost" also charges for assigning features to groups (native solver only).
    must_link, cannot_link : list of sets of column names or numbers, or None
        Features that share a coefficient; features of which no two share a non-zero group.
    time_limit : float or None
        Seconds to search. Without it the budget counts work, and a fit repeats exactly.
    n_jobs : int or None
        Threads; −1 for all cores. The fit does not depend on it.
    random_state : int, numpy generator or None
    cannot_link_zero : bool
        Extend `cannot_link` to the zero group.
    effort : float or None
        Multiplies the work spent on a proof; 0 runs the heuristic alone.

    Attributes
    ----------
    coef_ : array of shape (n_features,)
    intercept_ : float
    covariate_coef_ : array of shape (n_covariates,)
    labels_ : array of shape (n_features,)
        0 for a zero coefficient, else 1..K by rising value.
    n_groups_ : int
        The non-zero groups in use.
    rss_, lower_bound_ : float
        The residual sum of squares, and a value that no allowed grouping can beat.
    status_ : str
        "optimal" if that is proven, else "feasible".
    """

    def __init__(
        self,
        n_groups: int = 4,
        max_nonzero: int | None = None,
        solver: str = "native",
        fit_intercept: bool = True,
        allow_zero: bool = True,
        objective: str = "least_squares",
        must_link: Any = None,
        cannot_link: Any = None,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        *,
        cannot_link_zero: bool = False,
        effort: float | None = None,
    ) -> None:
        self.n_groups = n_groups
        self.max_nonzero = max_nonzero
        self.solver = solver
        self.fit_intercept = fit_intercept
        self.allow_zero = allow_zero
        self.objective = objective
        self.must_link = must_link
        self.cannot_link = cannot_link
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.cannot_link_zero = cannot_link_zero
        self.effort = effort

    def _constraints(self, names: tuple[str, ...]) -> Constraints:
        limit = self.max_nonzero
        return Constraints(
            n_groups=parameters.integer("n_groups", self.n_groups, 1),
            max_nonzero=None if limit is None else parameters.integer("max_nonzero", limit, 0),
            allow_zero=parameters.flag("allow_zero", self.allow_zero),
            must_link=resolve(self.must_link, names, "must_link"),
            cannot_link=resolve(self.cannot_link, names, "cannot_link"),
            cannot_link_zero=parameters.flag("cannot_link_zero", self.cannot_link_zero),
            names=names,
        )

    def _settings(self, names: tuple[str, ...]) -> ChainSettings:
        fixed = {
            "cv": CVSettings(groups=[self._constraints(names).n_groups]),
            "screening": ScreeningSettings(enabled=False),
        }
        return super()._settings(names).model_copy(update=fixed)

    def fit(self, X: Any, y: Any, covariates: Any = None) -> Self:
        """Fit the model. `covariates`, of shape (n, q), are never fused or dropped."""
        options = self._options()
        design = self._read(X, y, covariates)
        constraints = self._constraints(design.names)
        with serial_blas(), solvers.solver_session(options.solver):
            problem = Problem.from_data(design.X, design.y, design.Z)
            solution = solvers.solve(problem, constraints, options)
            coef = solution.coef
            alpha = design.family.covariate_coef(design.outcome, design.Z, design.X @ coef)
        self._store(solution, solution.labels, coef, alpha)
        return self
