"""Fusing a target: the fused β nearest to b, in ‖X(β − b)‖² + λ‖β − b‖².

All of Xb stays in the first term, so the features that are kept stand in for the rest. In other
families than least squares, that term is the deviance of Xβ from the means that b fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from l0fusion import solvers
from l0fusion.chain.design import Design
from l0fusion.chain.fitting import fit_of, solver_options
from l0fusion.chain.links import model_constraints, restrict, with_linked
from l0fusion.chain.nets import Target
from l0fusion.chain.records import ALL_ROWS, Fit, Screened, Selection
from l0fusion.chain.selection import smallest_within
from l0fusion.chain.settings import ChainSettings
from l0fusion.families import Loss
from l0fusion.families.family import Solved
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.screening.ranking import largest
from l0fusion.screening.sets import TrainingSet
from l0fusion.solvers.problem import Constraints, Options
from l0fusion.storage.records import Stored

# Keeps the problem definite where the lasso alone has weight and the features outnumber the rows.
_LEAST_RIDGE = 0.05
# Every s up to this one is tried, and larger ones in steps of a fifth.
_DENSE_SIZES = 12
# A simpler model may cost this share of the CV error's standard error, or of the whole gain.
_TOLERANCE = 1 / 8
# The final search has the chosen features, and others up to this many. Proofs are in reach there.
_FINAL_FEATURES = 40
_MOST_RAISED = 2


@dataclass(frozen=True)
class Distance(Stored):
    """The distance from a target as a `loss`, on the columns `support`.

    `strength` is the size of their coefficients in the target, for columns of length one.
    """

    support: Ints
    loss: Loss
    constraints: Constraints
    strength: Floats


@dataclass(frozen=True)
class Walk(Stored):
    """One K at S limits: the least `distance` that was found, and labels of shape (S, m)."""

    n_groups: int
    sizes: Ints
    distance: Floats
    labels: Ints


def _keeps_all(settings: ChainSettings) -> bool:
    return settings.screening.enabled is False or not settings.model.allow_zero


def distance_to(
    coef: Floats, ridge: float, data: TrainingSet, design: Design, settings: ChainSettings
) -> Distance:
    """Pose the problem on the largest entries of `coef`. Reads `screening` and `model`'s rules."""
    constraints, p = model_constraints(settings.model, design.names), design.n_features
    strength = np.abs(coef) * data.lengths
    support = (
        np.arange(p) if _keeps_all(settings) else largest(strength, settings.screening.max_features)
    )
    support = with_linked(support, constraints)
    fitted = data.combination(coef) / data.root
    # One weight for most features lets the solver's bound use all of it. But a column in small
    # units has a large coefficient, whose term would swamp the rest.
    lengths = data.lengths[support] / data.discount[support]
    typical = np.quantile(lengths, 0.75) if len(support) else 0.0
    weights = np.sqrt(max(ridge, _LEAST_RIDGE)) * np.clip(typical, lengths, _MOST_RAISED * lengths)
    loss = design.family.distance(
        design.X[:, support], design.outcome, design.Z, fitted, coef[support], weights
    )
    return Distance(support, loss, restrict(constraints, support), strength[support])


def _sizes(distance: Distance) -> Ints:
    m = len(distance.support)
    if not distance.constraints.allow_zero:
        return np.array([m])
    steps = (_DENSE_SIZES * 1.2 ** np.arange(40)).round().astype(np.int64)
    return np.unique(np.minimum(np.append(np.arange(_DENSE_SIZES), steps), m))


def walk(
    distance: Distance, n_groups: int, settings: ChainSettings, sizes: Ints | None = None
) -> Walk:
    """Fit one K at every limit s, by local search. Reads `seed`."""
    sizes = _sizes(distance) if sizes is None else sizes
    constraints = replace(distance.constraints, n_groups=n_groups)
    options = Options(effort=0, seed=derive_seed(settings.seed, "shrunk", n_groups))
    with serial_blas():
        # The annealing would take what no grouping can change for noise.
        problem = distance.loss.quadratic.with_noise(0.0)
        path = distance.loss.refit_path(solvers.solve_path(problem, constraints, sizes, options))[0]
    return Walk(n_groups, sizes, path.deviance, path.labels)


def select_simplest(walks: Sequence[Walk], target: Target) -> Selection:
    """Take the fewest groups, and then features, that lose almost nothing against the best."""
    distances, n = np.array([each.distance for each in walks]), len(target.errors)
    finite = distances[np.isfinite(distances)]
    gain = np.ptp(finite) if len(finite) and walks[0].sizes[0] == 0 else np.inf
    # Near separation the whole CV deviance is smaller than its nominal standard error.
    error = min(np.sqrt(2 * n) * target.noise, n * target.cv_error)
    row, column = smallest_within(distances, _TOLERANCE * min(error, gain))
    unknown, no_folds = np.full(distances.shape, np.nan), np.empty((0, *distances.shape))
    return Selection(
        n_groups=walks[row].n_groups,
        max_nonzero=int(walks[row].sizes[column]),
        criterion="distance",
        group_counts=np.array([each.n_groups for each in walks]),
        sizes=walks[row].sizes,
        cv_error=target.cv_error + distances / n,
        se=np.full(distances.shape, target.se),
        bic=unknown,
        bic_label_cost=unknown,
        proven=no_folds.astype(np.bool_),
        gap=no_folds,
        start=walks[row].labels[column],
        timed_out=False,
    )


def _room(distance: Distance, n_groups: int, settings: ChainSettings) -> int:
    """Give the most features for the final fit. Local search alone needs no licence."""
    m, solver = len(distance.support), settings.solver
    is_free = solver.effort == 0 or _keeps_all(settings)
    return m if is_free else solvers.room_for(solver.name, m, n_groups, distance.constraints)


def within_licence(
    walks: Sequence[Walk], distance: Distance, settings: ChainSettings
) -> list[Walk]:
    """Rule out the sizes that the solver's licence does not cover."""
    with solvers.solver_session(settings.solver.name):
        covered = [each.sizes <= _room(distance, each.n_groups, settings) for each in walks]
    return [
        replace(each, distance=np.where(fits, each.distance, np.inf))
        for each, fits in zip(walks, covered, strict=True)
    ]


def _narrowed(distance: Distance, labels: Ints, size: int) -> tuple[Distance, Ints]:
    order = np.argsort(np.where(labels > 0, -np.inf, -distance.strength), kind="stable")
    kept = with_linked(order[: max(size, np.count_nonzero(labels))], distance.constraints)
    constraints = restrict(distance.constraints, kept)
    narrow = Distance(
        distance.support[kept], distance.loss.narrowed(kept), constraints, distance.strength[kept]
    )
    return narrow, labels[kept]


def fit_nearest(
    design: Design,
    distance: Distance,
    n_groups: int,
    max_nonzero: int,
    start: Ints,
    settings: ChainSettings,
    threads: int = 1,
    deadline: float | None = None,
) -> tuple[Screened, Distance, Fit]:
    """Fit one K and s. Reads `screening.enabled`, `model.allow_zero`, `solver` and `seed`."""
    with serial_blas(), solvers.solver_session(settings.solver.name):
        if not _keeps_all(settings):
            size = min(_FINAL_FEATURES, _room(distance, n_groups, settings))
            distance, start = _narrowed(distance, start, size)
        options = solver_options(settings, "shrunk", threads=threads, deadline=deadline)
        constraints = replace(distance.constraints, n_groups=n_groups, max_nonzero=max_nonzero)
        nearest = distance.loss.solve(constraints, options, start).solution
        loss, sizes = design.loss(distance.support), np.array([max_nonzero])
        nearest, warning = loss.vet(nearest)
        screened = Screened(ALL_ROWS, distance.support, loss, distance.constraints, sizes, False)
        # No grouping has a lower deviance than the unfused fit of the same features.
        deviance = loss.price(nearest.coef)
        solution = replace(nearest, deviance=deviance, lower_bound=min(loss.least, deviance))
        fit = fit_of(design, screened, Solved(solution, warning))
        return screened, distance, replace(fit, nearest=nearest)
