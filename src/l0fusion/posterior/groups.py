"""The algebra of the groups' values, which the sampler integrates out.

With memberships Z, the columns' products G and their products c with the response, the values
have the precision (M + I / v) / σ² and the mean (M + I / v)⁻¹ b, for M = ZᵀGZ and b = Zᵀc. A
group's number is its row in these arrays. Row 0 is idle, and an empty group's row is zero.
"""

import math
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inner_kernel


class Groups(NamedTuple):
    """`inverse` and `mean` are as `solve` last left them."""

    sizes: Ints
    M: Floats
    b: Floats
    inverse: Floats
    mean: Floats


def no_groups(most_groups: int) -> Groups:
    rows = most_groups + 1
    M, inverse = np.zeros((2, rows, rows))
    return Groups(np.zeros(rows, np.int64), M, np.zeros(rows), inverse, np.zeros(rows))


@inner_kernel
def end_of(sizes: Ints) -> int:
    """Give the number after that of the last group with members."""
    end = len(sizes)
    while end > 1 and sizes[end - 1] == 0:
        end -= 1
    return end


@inner_kernel
def shift(groups: Groups, group: int, step: int, h: Floats, square: float, product: float) -> None:
    """Add a unit to a group (`step` 1) or take it out (−1).

    `h` holds its column's products with the sums of each group's other members.
    """
    if group == 0:
        return
    sizes, M = groups.sizes, groups.M
    sizes[group] += step
    groups.b[group] += step * product
    M[group, group] += step * square
    for other in range(1, end_of(sizes)):
        if sizes[other] > 0:
            M[group, other] += step * h[other]
            M[other, group] += step * h[other]
    if sizes[group] == 0:
        groups.b[group] = 0.0
        for other in range(len(sizes)):
            M[group, other] = M[other, group] = 0.0


@inner_kernel
def solve(groups: Groups, slab: float) -> tuple[float, float]:
    """Invert M + I / v by sweeping. Give the root of det(I + v M), and the squares explained."""
    end, inverse = end_of(groups.sizes), groups.inverse
    for row in range(1, end):
        for column in range(1, end):
            inverse[row, column] = groups.M[row, column]
        inverse[row, row] += 1 / slab
    determinant = 1.0
    for pivot in range(1, end):
        # No pivot is below 1 / v, but for rounding.
        size = max(inverse[pivot, pivot], 1 / slab)
        determinant *= math.sqrt(size * slab)
        inverse[pivot, pivot] = 1.0
        scale = 1 / size
        for column in range(1, end):
            inverse[pivot, column] *= scale
        for row in range(1, end):
            if row != pivot:
                factor = inverse[row, pivot]
                inverse[row, pivot] = 0.0
                for column in range(1, end):
                    inverse[row, column] -= factor * inverse[pivot, column]
    explained = 0.0
    for row in range(1, end):
        total = 0.0
        for column in range(1, end):
            total += inverse[row, column] * groups.b[column]
        groups.mean[row] = total
        explained += total * groups.b[row]
    return determinant, explained


@inner_kernel
def gather(groups: Groups, labels: Ints, gram: Floats, products: Floats, members: Ints) -> None:
    """Form M and b afresh. `members` is scratch space."""
    for row in range(len(groups.sizes)):
        groups.sizes[row] = 0
        groups.b[row] = 0.0
        for column in range(len(groups.sizes)):
            groups.M[row, column] = 0.0
    count = 0
    for unit in range(len(labels)):
        group = labels[unit]
        if group == 0:
            continue
        groups.sizes[group] += 1
        groups.b[group] += products[unit]
        groups.M[group, group] += gram[unit, unit] / 2
        for earlier in range(count):
            groups.M[group, labels[members[earlier]]] += gram[unit, members[earlier]]
        members[count] = unit
        count += 1
    for row in range(len(groups.sizes)):
        for column in range(row + 1):
            both = groups.M[row, column] + groups.M[column, row]
            groups.M[row, column] = groups.M[column, row] = both


@inner_kernel
def draw_values(groups: Groups, sigma: float, values: Floats) -> None:
    """Draw the values into `values`, each given those before it. This uses up `solve`'s work."""
    end, inverse, mean = end_of(groups.sizes), groups.inverse, groups.mean
    for group in range(1, end):
        variance = max(inverse[group, group], 1e-300)
        surprise = sigma * math.sqrt(variance) * np.random.standard_normal()  # noqa: NPY002
        values[group] = mean[group] + surprise
        for row in range(group + 1, end):
            slope = inverse[row, group] / variance
            mean[row] += slope * surprise
            for column in range(group + 1, end):
                inverse[row, column] -= slope * inverse[group, column]
