"""The Markov chain on the labels, with the groups' values and the background integrated out."""

# numba's own generator is the one that kernels without reference counts can call.
# ruff: noqa: NPY002

import math
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inline_kernel, inner_kernel, kernel
from l0fusion.posterior.groups import Groups, draw_values, end_of, gather, shift, solve

# A label this far below the best, in log probability, is never drawn.
_HOPELESS = -30.0


class Model(NamedTuple):
    """The posterior. Arrays whose first axis is T have one entry for each background.

    Attributes
    ----------
    grams, products, totals : G (T, m, m), c (T, m), and the response's sum of squares (T,)
    log_weights : array of shape (T,), what a background's prior and determinant add
    neighbours : array of shape (m, a few), the units most correlated with each, nearest first
    """

    grams: Floats
    products: Floats
    totals: Floats
    log_weights: Floats
    freedom: float
    slabs: Floats
    of_counts: Floats
    neighbours: Ints
    rivals: Ints
    allow_zero: bool
    rivals_share_zero: bool


class Walker(NamedTuple):
    """A chain's state: `labels`, `grid_points` (background, slab), and `sums` = ZᵀG.

    The other arrays are scratch space.
    """

    labels: Ints
    grid_points: Ints
    sums: Floats
    members: Ints
    h: Floats
    exponents: Floats
    weights: Floats


class Trace(NamedTuple):
    """For each kept draw: the labels, the groups' values, σ, and the two grid points."""

    labels: Ints
    values: Floats
    sigma: Floats
    grid_points: Ints


@inline_kernel
def _below(count: int) -> int:
    return int(np.random.random() * count)


@inline_kernel
def _is_allowed(model: Model, labels: Ints, unit: int, group: int) -> bool:
    if group == 0 and (model.rivals_share_zero or not model.allow_zero):
        return model.allow_zero
    for at in range(model.rivals.shape[1]):
        rival = model.rivals[unit, at]
        if rival >= 0 and labels[rival] == group:
            return False
    return True


@inner_kernel
def _move_sums(sums: Floats, row: Floats, old: int, new: int) -> None:
    if old > 0:
        for unit in range(len(row)):
            sums[old, unit] -= row[unit]
    if new > 0:
        for unit in range(len(row)):
            sums[new, unit] += row[unit]


@inline_kernel
def _weigh_labels(
    model: Model, walker: Walker, groups: Groups, unit: int, slab: float, variance: float
) -> int:
    """Give each label's weight and exponent, for a unit that is in no group. Count the labels.

    Were its coefficient free, it would have the score e and the information s, and would move
    the groups' values by −a = −(M + I / v)⁻¹ h. Joining a group ties it to that group's value.
    """
    background, sizes, h = walker.grid_points[0], groups.sizes, walker.h
    end, a = end_of(sizes), walker.weights
    e, s = model.products[background, unit], model.grams[background, unit, unit]
    grouped, filled, vacant = 0, 0, end
    for group in range(end - 1, 0, -1):
        total = 0.0
        for other in range(1, end):
            total += groups.inverse[group, other] * h[other]
        a[group] = total
        e -= h[group] * groups.mean[group]
        s -= h[group] * total
        grouped += sizes[group]
        if sizes[group] > 0:
            filled += 1
        else:
            vacant = group
    s = max(s, 0.0)
    walker.weights[0], walker.exponents[0] = 1.0, model.of_counts[grouped, filled]
    count = min(max(end, vacant + 1), len(sizes))
    for group in range(1, count):
        if sizes[group] > 0:
            known, mean, tie = 1 / groups.inverse[group, group], groups.mean[group], 1 + a[group]
            precision = tie * tie * known + s
            gain = (e + tie * mean * known) ** 2 / precision - mean * mean * known
            walker.weights[group] = (sizes[group] + 1) * math.sqrt(known / precision)
            walker.exponents[group] = gain / (2 * variance) + model.of_counts[grouped + 1, filled]
        elif group == vacant:
            gain, prior = e * e / (s + 1 / slab), model.of_counts[grouped + 1, filled + 1]
            walker.weights[group] = 1 / math.sqrt(1 + slab * s)
            walker.exponents[group] = gain / (2 * variance) + prior
        else:
            walker.exponents[group] = -np.inf
    return count


@inline_kernel
def _draw_label(model: Model, walker: Walker, unit: int, count: int) -> int:
    exponents, weights = walker.exponents, walker.weights
    best = -np.inf
    for group in range(count):
        if not _is_allowed(model, walker.labels, unit, group):
            exponents[group] = -np.inf
        best = max(best, exponents[group])
    total = 0.0
    for group in range(count):
        behind = exponents[group] - best
        if behind == 0:
            total += weights[group]
        elif behind > _HOPELESS:
            total += weights[group] * math.exp(behind)
        weights[group] = total
    point = np.random.random() * total
    for group in range(count):
        if point < weights[group]:
            return group
    return walker.labels[unit]


@inline_kernel
def _lift(walker: Walker, groups: Groups, unit: int, square: float) -> None:
    """Fill `h` for a unit, leaving out its own column."""
    for group in range(1, end_of(groups.sizes)):
        walker.h[group] = walker.sums[group, unit]
    walker.h[walker.labels[unit]] -= square


@inner_kernel
def _sweep(model: Model, walker: Walker, groups: Groups, variance: float) -> None:
    """Draw each unit's label, given the others."""
    background, slab = walker.grid_points[0], model.slabs[walker.grid_points[1]]
    is_solved = False
    for unit in range(len(walker.labels)):
        old, square = walker.labels[unit], model.grams[background, unit, unit]
        product = model.products[background, unit]
        _lift(walker, groups, unit, square)
        if old > 0:
            shift(groups, old, -1, walker.h, square, product)
        if old > 0 or not is_solved:
            solve(groups, slab)
        count = _weigh_labels(model, walker, groups, unit, slab, variance)
        new = _draw_label(model, walker, unit, count)
        is_solved = new == 0
        if new > 0:
            if groups.sizes[new] == 0:
                walker.h[new] = 0.0
            shift(groups, new, 1, walker.h, square, product)
        if new != old:
            walker.labels[unit] = new
            _move_sums(walker.sums, model.grams[background, unit], old, new)


@inner_kernel
def _exchange(model: Model, walker: Walker, groups: Groups, unit: int, other: int) -> None:
    """Make M and b those of the labels with two exchanged: `unit`'s column gives way to `other`'s.

    Their difference d joins the one group and leaves the other.
    """
    background, sums = walker.grid_points[0], walker.sums
    gram, gains, loses = model.grams[background], walker.labels[unit], walker.labels[other]
    square = gram[unit, unit] + gram[other, other] - 2 * gram[unit, other]
    product = model.products[background, other] - model.products[background, unit]
    for group in range(1, end_of(groups.sizes)):
        overlap = sums[group, other] - sums[group, unit] if groups.sizes[group] > 0 else 0.0
        groups.M[gains, group] += overlap
        groups.M[group, gains] += overlap
        groups.M[loses, group] -= overlap
        groups.M[group, loses] -= overlap
    groups.M[gains, gains] += square
    groups.M[loses, loses] += square
    groups.M[gains, loses] -= square
    groups.M[loses, gains] -= square
    groups.b[gains] += product
    groups.b[loses] -= product


@inner_kernel
def _copy(source: Groups, target: Groups) -> None:
    for row in range(len(source.sizes)):
        target.sizes[row], target.b[row] = source.sizes[row], source.b[row]
        for column in range(len(source.sizes)):
            target.M[row, column] = source.M[row, column]


@inner_kernel
def _swap(model: Model, walker: Walker, groups: Groups, trial: Groups, variance: float) -> None:
    """Offer each unit the label of a correlated one, in exchange for its own."""
    background, slab = walker.grid_points[0], model.slabs[walker.grid_points[1]]
    labels, reach = walker.labels, model.neighbours.shape[1]
    root, explained = solve(groups, slab)
    for unit in range(len(labels)):
        other = model.neighbours[unit, int(reach * np.random.random() ** 3)]
        mine, theirs = labels[unit], labels[other]
        if mine == theirs:
            continue
        _copy(groups, trial)
        _exchange(model, walker, trial, unit, other)
        new_root, new_explained = solve(trial, slab)
        odds = root / new_root * math.exp((new_explained - explained) / (2 * variance))
        if np.random.random() >= odds:
            continue
        labels[unit], labels[other] = theirs, mine
        if _is_allowed(model, labels, unit, theirs) and _is_allowed(model, labels, other, mine):
            root, explained = new_root, new_explained
            _copy(trial, groups)
            _move_sums(walker.sums, model.grams[background, unit], mine, theirs)
            _move_sums(walker.sums, model.grams[background, other], theirs, mine)
        else:
            labels[unit], labels[other] = mine, theirs


@inner_kernel
def _evidence(model: Model, groups: Groups, background: int, slab: int) -> tuple[float, float]:
    """Give the log posterior of the grid points, with σ² integrated out, and the squares left."""
    root, explained = solve(groups, model.slabs[slab])
    total = model.totals[background]
    left = max(total - explained, 1e-12 * total)
    return model.log_weights[background] - math.log(root) - model.freedom / 2 * math.log(left), left


@inner_kernel
def _refresh(model: Model, walker: Walker, groups: Groups) -> None:
    background, labels = walker.grid_points[0], walker.labels
    gather(groups, labels, model.grams[background], model.products[background], walker.members)
    for group in range(len(walker.sums)):
        for unit in range(len(labels)):
            walker.sums[group, unit] = 0.0
    for unit in range(len(labels)):
        _move_sums(walker.sums, model.grams[background, unit], labels[unit] * 0, labels[unit])


@inner_kernel
def _draw_variances(model: Model, walker: Walker, groups: Groups, trial: Groups) -> float:
    """Take a Metropolis step for the background and one for the slab, then draw σ²."""
    background, slab = walker.grid_points[0], walker.grid_points[1]
    current, left = _evidence(model, groups, background, slab)
    offered = background + 2 * _below(2) - 1
    if np.random.random() < 0.3:
        offered = _below(len(model.totals))
    if 0 <= offered < len(model.totals) and offered != background:
        gather(trial, walker.labels, model.grams[offered], model.products[offered], walker.members)
        evidence, new_left = _evidence(model, trial, offered, slab)
        if math.log(np.random.random()) < evidence - current:
            background, current, left = offered, evidence, new_left
            walker.grid_points[0] = offered
            _refresh(model, walker, groups)
    offered = slab + (1 + _below(4)) * (2 * _below(2) - 1)
    if 0 <= offered < len(model.slabs):
        evidence, new_left = _evidence(model, groups, background, offered)
        if math.log(np.random.random()) < evidence - current:
            walker.grid_points[1], left = offered, new_left
    return left / np.random.chisquare(model.freedom)


@kernel
def walk(
    model: Model, walker: Walker, groups: Groups, trial: Groups, trace: Trace, gap: int, seed: int
) -> None:
    """Fill `trace` with draws that are `gap` sweeps apart."""
    np.random.seed(seed)
    _refresh(model, walker, groups)
    for draw in range(len(trace.sigma)):
        variance = 1.0
        for _ in range(gap):
            variance = _draw_variances(model, walker, groups, trial)
            _sweep(model, walker, groups, variance)
            _swap(model, walker, groups, trial, variance)
        trace.sigma[draw] = math.sqrt(variance)
        solve(groups, model.slabs[walker.grid_points[1]])
        draw_values(groups, trace.sigma[draw], trace.values[draw])
        for unit in range(len(walker.labels)):
            trace.labels[draw, unit] = walker.labels[unit]
        for at in range(2):
            trace.grid_points[draw, at] = walker.grid_points[at]
