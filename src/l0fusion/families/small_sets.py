"""The conditional likelihood of small sets, by listing their subsets."""

from functools import cache
from itertools import combinations
from math import comb

import numpy as np

from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.jit import vector_kernel

MOST_LISTED = 8
# A product of odds must not underflow.
_WIDEST_LISTED = 600.0


@cache
def subsets() -> tuple[Ints, Ints]:
    """Give `members` and `ends`: the k-subsets of m rows are `members[k, : ends[k, m], :k]`."""
    sizes = range(MOST_LISTED + 1)
    ends = np.array([[comb(m, k) for m in sizes] for k in sizes])
    members = np.zeros((len(sizes), ends.max(), MOST_LISTED), np.int64)
    for k in sizes[1:]:
        listed = sorted(combinations(range(MOST_LISTED), k), key=max)
        members[k, : len(listed), :k] = listed
    return members, ends


@vector_kernel
def condition_small(
    order: Ints,
    starts: Ints,
    cases: Floats,
    etas: Floats,
    columns: Floats,
    terms: Floats,
    chances: Floats,
    products: Floats,
    is_done: Bools,
    members: Ints,
    ends: Ints,
) -> None:
    """Do what `subset_kernel.condition` does, for the sets that are small, and mark them."""
    size = MOST_LISTED
    odds, given, pairs = np.empty(size), np.empty(size), np.empty((size, size))
    for s in range(len(is_done)):
        first, m, k = starts[s], starts[s + 1] - starts[s], 0
        for i in range(m if m <= size else 0):
            k += int(cases[order[first + i]])
        is_done[s] = 0 < k < m
        for line in range(len(etas) if is_done[s] else 0):
            least, most, observed, total = np.inf, -np.inf, 0.0, 0.0
            for i in range(m):
                odds[i] = etas[line, order[first + i]]
                least, most = min(least, odds[i]), max(most, odds[i])
            if not k * (most - least) < _WIDEST_LISTED:
                is_done[s] = False
                break
            for i in range(m):
                observed += cases[order[first + i]] * (odds[i] - most)
                odds[i] = np.exp(odds[i] - most)
                for j in range(i + 1):
                    pairs[i, j] = 0.0
            for subset in range(ends[k, m]):
                product = 1.0
                for at in range(k):
                    product *= odds[members[k, subset, at]]
                total += product
                for at in range(k):
                    for other in range(at + 1):
                        pairs[members[k, subset, at], members[k, subset, other]] += product
            shared = 2 * max(np.log(total) - observed, 0.0) / m
            for i in range(m):
                given[i] = pairs[i, i] / total
                terms[line, order[first + i]], chances[line, order[first + i]] = shared, given[i]
            for i in range(m if columns.shape[1] else 0):
                for j in range(i + 1):
                    pairs[i, j] = pairs[j, i] = pairs[i, j] / total - given[i] * given[j]
            for column in range(columns.shape[1]):
                for i in range(m):
                    product = 0.0
                    for j in range(m):
                        product += pairs[i, j] * columns[line, column, order[first + j]]
                    products[line, column, order[first + i]] = product
