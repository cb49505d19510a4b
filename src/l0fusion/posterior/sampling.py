"""Running one chain, and turning its labels into coefficients and effects."""

from dataclasses import replace

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.posterior.gibbs import Model, Trace, Walker, walk
from l0fusion.posterior.groups import no_groups
from l0fusion.posterior.records import Condensed, Declined, Draws, Sampled, Targets
from l0fusion.posterior.settings import FindingsSettings

_NEIGHBOURS = 40
# A chain keeps about this many coefficients, in a number of draws between these two.
_CELLS = 50_000
_FEWEST_DRAWS, _MOST_DRAWS = 500, 10_000
_FEWEST_OF_A_COPY = 60
_SWEEPS_PER_DRAW = 2
_WARM_UP = 0.25


def _neighbours(gram: Floats) -> Ints:
    lengths = np.sqrt(np.diag(gram)) + np.finfo(float).tiny
    closeness = np.abs(gram / lengths / lengths[:, None])
    np.fill_diagonal(closeness, -1.0)
    count = min(_NEIGHBOURS, max(len(gram) - 1, 1))
    return np.ascontiguousarray(np.argsort(-closeness, axis=1)[:, :count])


def _model(sampled: Sampled) -> Model:
    regression, prior, weights = sampled.regression, sampled.prior, sampled.weights
    return Model(
        grams=sampled.grams,
        products=(weights * regression.response) @ regression.columns,
        totals=weights @ regression.response**2 + regression.rest,
        log_weights=np.log(weights).sum(axis=1) / 2 + np.log(prior.background_chances),
        freedom=float(regression.freedom + len(regression.response)),
        slabs=prior.slabs,
        of_counts=prior.of_counts,
        neighbours=_neighbours(sampled.grams[0]),
        rivals=prior.rivals,
        allow_zero=prior.allow_zero,
        rivals_share_zero=prior.rivals_share_zero,
    )


def first_grid_points(sampled: Sampled) -> Ints:
    return np.array([0, len(sampled.prior.slabs) // 3])


def run(
    sampled: Sampled, labels: Ints, grid_points: Ints, n_draws: int, gap: int, seed: int
) -> Trace:
    """Walk from a state, and keep the draws that follow a warm-up."""
    m, most_groups = len(labels), sampled.prior.of_counts.shape[1] - 2
    rows, warm_up = most_groups + 1, int(_WARM_UP * n_draws)
    state = labels.astype(np.int64), grid_points.copy(), np.zeros((rows, m))
    walker = Walker(*state, np.zeros(m, np.int64), np.zeros(rows), np.zeros(rows), np.zeros(rows))
    length = warm_up + n_draws
    trace = Trace(
        np.zeros((length, m), np.int64),
        np.zeros((length, rows)),
        np.zeros(length),
        np.zeros((length, 2), np.int64),
    )
    walk(_model(sampled), walker, no_groups(most_groups), no_groups(most_groups), trace, gap, seed)
    return Trace._make(part[warm_up:] for part in trace)


def shared_coef(trace: Trace) -> Floats:
    """Give each draw's coefficients without the background, in shape (D, m)."""
    return np.take_along_axis(trace.values, trace.labels, axis=1)


def _with_background(
    sampled: Sampled, targets: Targets, trace: Trace, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Give the coefficients and the effects.

    Given the rest, the units' own parts are normal, with the mean t (c − G Z g) and the
    covariance σ² (t I − t² G).
    """
    regression, coef = sampled.regression, shared_coef(trace)
    effects = targets.constant + coef @ targets.loadings.T
    for point in np.setdiff1d(trace.grid_points[:, 0], [0]):
        draws = np.flatnonzero(trace.grid_points[:, 0] == point)
        t, weights = sampled.prior.backgrounds[point], sampled.weights[point]
        spread = np.sqrt(t) * trace.sigma[draws, None]
        pull = t * weights * (regression.response - coef[draws] @ regression.columns.T)
        root = np.linalg.cholesky((1 + 1e-9) * np.eye(coef.shape[1]) - t * sampled.grams[point])
        noise = rng.standard_normal((len(draws), len(root))) @ root.T
        coef[draws] += pull @ regression.columns + spread * noise
        unknown = np.maximum(targets.squares - t * targets.overlap**2 @ weights, 0.0)
        noise = rng.standard_normal((len(draws), len(unknown))) * np.sqrt(unknown)
        effects[draws] += pull @ targets.overlap.T + spread * noise
    return coef, effects


def _draw(condensed: Condensed, labels: Ints, grid_points: Ints, effort: float, seed: int) -> Draws:
    n_draws = int(np.clip(_CELLS // len(labels), _FEWEST_DRAWS, _MOST_DRAWS))
    gap = max(round(_SWEEPS_PER_DRAW * effort), 1)
    n_draws = min(n_draws, round(n_draws * _SWEEPS_PER_DRAW * effort))
    copies, parts, rng = (condensed, *condensed.further), [], np.random.default_rng(seed)
    if condensed.further:
        n_draws = max(n_draws // len(copies), _FEWEST_OF_A_COPY)
    for number, copy in enumerate(copies):
        # A copy of the record lets go of its cached products.
        sampled = replace(copy.sampled) if number else copy.sampled
        with serial_blas():
            own_seed = derive_seed(seed, number) if number else seed
            trace = run(sampled, labels, grid_points, n_draws, gap, own_seed)
            coef, effects = _with_background(sampled, copy.targets, trace, rng)
        parts.append((trace.labels.astype(np.int16), coef, effects, trace.grid_points))
        labels, grid_points = trace.labels[-1], trace.grid_points[-1]
    # The copies take turns, so that a chain's halves differ only if it has not mixed.
    drawn, coef, effects, points = (
        np.stack(each, axis=1).reshape(n_draws * len(copies), each[0].shape[1])
        for each in zip(*parts, strict=True)
    )
    # Only signs of sums are asked of these, so one scale keeps them within single precision.
    coef /= np.abs(coef).max() or 1.0
    return Draws(drawn, coef.astype(np.float32), effects, points, seed)


def sample_chain(
    condensed: Condensed | Declined, settings: FindingsSettings, seed: int, chain: int
) -> Draws | Declined:
    """Run the chain of this number. Even ones start from the fit. Reads `effort`."""
    if isinstance(condensed, Declined):
        return condensed
    start, grid_points = condensed.starts[chain % 2], first_grid_points(condensed.sampled)
    seed = derive_seed(seed, "posterior", chain)
    return _draw(condensed, start, grid_points, settings.effort, seed)


def run_longer(condensed: Condensed, draws: Draws, effort: float) -> Draws:
    """Go on from a chain's last draw. All before it then counts as warm-up."""
    seed = derive_seed(draws.seed, "longer")
    return _draw(condensed, draws.labels[-1].astype(np.int64), draws.grid_points[-1], effort, seed)
