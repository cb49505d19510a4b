"""Least squares for given labels, accurate on collinear and badly scaled columns."""

import math
from typing import NamedTuple

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inline_kernel, inner_kernel, vector_kernel
from l0fusion.numerics.linalg import RANK_TOLERANCE


class Columns(NamedTuple):
    """RSS(β) = floor + ‖target − Σ_j β_j vectors[j]‖², scaled so that RSS(0) is near 1."""

    vectors: Floats
    lengths: Floats
    target: Floats
    floor: float


@inline_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inline_kernel
def add_multiple(total: Floats, factor: float, vector: Floats) -> None:
    for i in range(len(total)):
        total[i] += factor * vector[i]


@inline_kernel
def fill(vector: Floats, value: float) -> None:
    for i in range(len(vector)):
        vector[i] = value


@inline_kernel
def copy_labels(source: Ints, into: Ints) -> None:
    for i in range(len(source)):
        into[i] = source[i]


@inner_kernel
def least_squares(columns: Columns, labels: Ints, basis: Floats, triangle: Floats) -> float:
    """Return the RSS, by modified Gram-Schmidt on the groups' sums and then the target.

    `basis` (K + 1, m) and `triangle` (K + 1, K + 1) are overwritten; row 0 of `triangle` ends
    as the values by label. A group in the span of the earlier ones gets the value 0.
    """
    n_labels, residual, values = len(basis), basis[0], triangle[0]
    for k in range(n_labels):
        fill(basis[k], 0.0)
        fill(triangle[k], 0.0)
    add_multiple(residual, 1.0, columns.target)
    for j in range(len(labels)):
        if labels[j] > 0:
            add_multiple(basis[labels[j]], 1.0, columns.vectors[j])
            triangle[labels[j], 0] += columns.lengths[j]
    for k in range(1, n_labels):
        square = dot(basis[k], basis[k])
        if math.sqrt(square) > RANK_TOLERANCE * triangle[k, 0]:
            for later in range(k + 1, n_labels):
                triangle[k, later] = dot(basis[k], basis[later]) / square
                add_multiple(basis[later], -triangle[k, later], basis[k])
            values[k] = dot(basis[k], residual) / square
            add_multiple(residual, -values[k], basis[k])
    for k in range(n_labels - 1, 0, -1):
        for later in range(k + 1, n_labels):
            values[k] -= triangle[k, later] * values[later]
    return columns.floor + dot(residual, residual)


@vector_kernel
def fit_each(
    columns: Columns, labels: Ints, basis: Floats, triangle: Floats, values: Floats, rss: Floats
) -> None:
    """Fill `values` (S, K + 1) and `rss` (S,) for each row of `labels` (S, u)."""
    for row in range(len(labels)):
        rss[row] = least_squares(columns, labels[row], basis, triangle)
        for k in range(len(triangle)):
            values[row, k] = triangle[0, k]


@vector_kernel
def must_beat(rss: float) -> float:
    """Return what an RSS has to be under to count as better; the rest is rounding error."""
    return rss - (1e-10 * rss + 1e-14 * math.sqrt(rss) + 1e-26)
