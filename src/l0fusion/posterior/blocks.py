"""Choosing the claims: single features first, then the smallest blocks of correlated ones.

A claim on k features may be false with the chance rate / √k. Blocks need the higher bar, since they
are the best of many: at the single features' bar, a fifth of them were false under sparse effects.
"""

import heapq
import math

import numpy as np
from numpy.typing import NDArray

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import vector_kernel
from l0fusion.posterior.records import Claim

Singles = NDArray[np.float32]

LARGEST_BLOCK = 25
# Each feature that joins a block has at least this mean correlation with those before it.
LEAST_CORRELATION = 0.3
_NEIGHBOURS = 60
_SEARCH_DRAWS = 1000
# A block grows only from a feature whose one sign is so much likelier than its other.
_LEANING = 0.03


@vector_kernel
def _grow(
    draws: Singles, correlation: Floats, order: Ints, sign: float, rate: float, total: Singles
) -> int:
    """Move the best additions to the front of `order`, and count them; 0 if they fall short.

    `total` holds the draws of the first feature.
    """
    reached = 0
    for size in range(1, min(LARGEST_BLOCK, len(order))):
        best = 0
        for at in range(size, len(order)):
            closeness = 0.0
            for member in range(size):
                closeness += correlation[order[member], order[at]]
            if closeness < LEAST_CORRELATION * size:
                continue
            added, right = draws[order[at]], 0
            for draw in range(len(total)):
                right += np.float32(sign) * (total[draw] + added[draw]) > 0
            if right > reached:
                best, reached = at, right
        if best == 0:
            return 0
        order[size], order[best] = order[best], order[size]
        if reached >= (1 - rate / math.sqrt(size + 1)) * len(total):
            return size + 1
        for draw in range(len(total)):
            total[draw] += draws[order[size], draw]
    return 0


def grow_block(
    draws: Singles, correlation: Floats, free: Ints, first: int, sign: int, rate: float
) -> Ints:
    """Add `free` features to the `first`, until their sum has the sign in enough of the draws.

    Each step takes the feature that adds most such draws. An empty block means failure.
    """
    near = free[(correlation[first, free] >= LEAST_CORRELATION) & (free != first)]
    near = near[np.argsort(-correlation[first, near], kind="stable")[:_NEIGHBOURS]]
    order = np.append(first, near)
    size = _grow(draws, correlation, order, float(sign), rate, draws[first].copy())
    return np.sort(order[:size])


def has_sign(coef: Singles, members: Ints, sign: int) -> NDArray[np.bool_]:
    """Say for each draw in `coef` (..., m) whether the members' sum has the sign."""
    return np.asarray(sign * coef[..., members].sum(axis=-1) > 0)


def find_claims(coef: Singles, correlation: Floats, rate: float) -> list[Claim]:
    """Give disjoint claims that hold in enough of the draws `coef` (D, m).

    The search sees only some of the draws, so that luck in those is not enough for a claim.
    """
    positive, negative = np.mean(coef > 0, axis=0), np.mean(coef < 0, axis=0)
    signs, chances = np.where(positive >= negative, 1, -1), np.maximum(positive, negative)
    is_free = chances < 1 - rate
    claims = [
        Claim(np.array([feature]), int(signs[feature]), float(chances[feature]))
        for feature in np.flatnonzero(~is_free)
    ]
    searched = np.ascontiguousarray(coef[:: max(len(coef) // _SEARCH_DRAWS, 2)].T)
    queue: list[tuple[int, float, int, Claim]] = []

    def offer(first: int) -> None:
        sign, free = int(signs[first]), np.flatnonzero(is_free)
        # A block that falls short on all draws gets one more try, with a higher aim.
        for aim in (rate, 0.75 * rate):
            members = grow_block(searched, correlation, free, first, sign, aim)
            if not len(members):
                return
            chance = float(has_sign(coef, members, sign).mean())
            if chance >= 1 - rate / math.sqrt(len(members)):
                heapq.heappush(queue, (len(members), -chance, first, Claim(members, sign, chance)))
                return

    for first in np.flatnonzero(is_free & (np.abs(positive - negative) >= _LEANING)):
        offer(int(first))
    while queue:
        *_, seed, claim = heapq.heappop(queue)
        if is_free[claim.members].all():
            is_free[claim.members] = False
            claims.append(claim)
        elif is_free[seed]:
            offer(seed)
    return sorted(claims, key=lambda claim: (len(claim.members), -claim.probability))
