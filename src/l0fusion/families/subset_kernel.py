"""The distribution of independent cases, given their number k, in time linear in the set's size.

Add to the log odds a constant that makes about k cases likely; the conditional law stays the same.
The chance of exactly k is then a mean of Π (1 − p + p z) z⁻ᵏ over N roots of unity z. That also
counts k ± N cases, so N is taken beyond what can occur, or beyond what rounding would show. Of a
large set's roots, only a few near 1 matter. The same roots give every row's conditional chance.
"""

import numpy as np

from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.jit import inner_kernel, vector_kernel

# Terms below exp(−this) are lost in rounding. `_MOST_ROOTS` follows from it.
_NEGLIGIBLE = 37.0
_MOST_ROOTS = 40
_MOST_STEPS = 200


@inner_kernel
def _tilt(eta: Floats, k: float, p: Floats) -> tuple[float, float]:
    """Fill `p` with chances that sum to about k. Give the constant added, and their variance."""
    m, total = len(eta), 0.0
    least = most = eta[0]
    for i in range(m):
        least, most, total = min(least, eta[i]), max(most, eta[i]), total + eta[i]
    odds = np.log(k / (m - k))
    low, high, shift = odds - most, odds - least, odds - total / m
    variance = 0.0
    for step in range(_MOST_STEPS):
        excess, variance = -k, 0.0
        for i in range(m):
            p[i] = 1 / (1 + np.exp(-eta[i] - shift))
            excess += p[i]
            variance += p[i] * (1 - p[i])
        if not abs(excess) > 0.3 or step == _MOST_STEPS - 1:
            break
        low, high = (low, shift) if excess > 0 else (shift, high)
        shift -= excess / variance
        if not low < shift < high:
            shift = (low + high) / 2
    return shift, variance


@inner_kernel
def _roots(p: Floats, k: float, variance: float, roots: Floats) -> tuple[int, float]:
    """Fill `roots` with each root's cosine, sine and complex share of the chance of k cases.

    Give their number and that chance. A root stands for its conjugate too. N is odd, since −1
    would make a factor zero.
    """
    bernstein = _NEGLIGIBLE / 3 + np.sqrt(_NEGLIGIBLE**2 / 9 + 2 * _NEGLIGIBLE * variance)
    n_roots = (int(min(max(k, len(p) - k), bernstein + 1)) + 1) | 1
    cos, sin, real, imaginary = roots[0], roots[1], roots[2], roots[3]
    count = 0
    while count <= n_roots // 2 and count < _MOST_ROOTS:
        angle, copies = 2 * np.pi * count / n_roots, 2.0 if count else 1.0
        cos[count], sin[count] = np.cos(angle), np.sin(angle)
        if variance * (1 - cos[count]) > _NEGLIGIBLE:
            break
        turn = 2 * np.pi * (count * k % n_roots) / n_roots
        real[count], imaginary[count] = copies * np.cos(turn), -copies * np.sin(turn)
        count += 1
    for i in range(len(p)):
        for t in range(count):
            a, b = 1 - p[i] + p[i] * cos[t], p[i] * sin[t]
            real[t], imaginary[t] = real[t] * a - imaginary[t] * b, real[t] * b + imaginary[t] * a
    total = 0.0
    for t in range(count):
        total += real[t]
    for t in range(count):
        real[t], imaginary[t] = real[t] / total, imaginary[t] / total
    return count, total / n_roots


@inner_kernel
def _chances(p: Floats, roots: Floats, count: int, parts: Floats, chances: Floats) -> None:
    """Give each row's conditional chance, a mean over the roots of p z / (1 − p + p z).

    `parts[t]` gets the real and the imaginary part of that ratio at root t.
    """
    for i in range(len(p)):
        chances[i] = 0.0
    for t in range(count):
        cos, sin, real, imaginary = roots[0, t], roots[1, t], roots[2, t], roots[3, t]
        along, across = parts[t, 0], parts[t, 1]
        for i in range(len(p)):
            scale = p[i] / (1 - 2 * p[i] * (1 - p[i]) * (1 - cos))
            along[i], across[i] = scale * ((1 - p[i]) * cos + p[i]), scale * (1 - p[i]) * sin
            chances[i] += real * along[i] - imaginary * across[i]


@inner_kernel
def _own_variances(roots: Floats, count: int, parts: Floats, chances: Floats, own: Floats) -> None:
    """Centre the `parts`. The covariance is their mean outer product plus the diagonal `own`."""
    for i in range(len(own)):
        own[i] = chances[i] * (1 - chances[i])
    for t in range(count):
        along, across = parts[t, 0], parts[t, 1]
        for i in range(len(own)):
            along[i] -= chances[i]
            own[i] -= roots[2, t] * (along[i] ** 2 - across[i] ** 2)
            own[i] += roots[3, t] * 2 * along[i] * across[i]


@inner_kernel
def _covary(roots: Floats, count: int, parts: Floats, own: Floats, x: Floats, out: Floats) -> None:
    """Give the covariance matrix times `x`."""
    for i in range(len(x)):
        out[i] = own[i] * x[i]
    for t in range(count):
        along, across = parts[t, 0], parts[t, 1]
        a = b = 0.0
        for i in range(len(x)):
            a += along[i] * x[i]
            b += across[i] * x[i]
        a, b = roots[2, t] * a - roots[3, t] * b, roots[2, t] * b + roots[3, t] * a
        for i in range(len(x)):
            out[i] += along[i] * a - across[i] * b


@vector_kernel
def condition(
    order: Ints,
    starts: Ints,
    cases: Floats,
    etas: Floats,
    columns: Floats,
    terms: Floats,
    chances: Floats,
    products: Floats,
    is_done: Bools,
) -> None:
    """Fill in the rows' deviance and chances (L, n), and the covariance times `columns` (L, d, n).

    Set s has the rows `order[starts[s]:starts[s + 1]]`. Those that are done are left.
    """
    largest = 1
    for s in range(len(starts) - 1):
        largest = max(largest, starts[s + 1] - starts[s])
    roots, parts = np.empty((4, _MOST_ROOTS)), np.empty((_MOST_ROOTS, 2, largest))
    work = np.empty((5, largest))
    for s in range(len(starts) - 1):
        if is_done[s]:
            continue
        rows, k = order[starts[s] : starts[s + 1]], 0.0
        m = len(rows)
        for row in rows:
            k += cases[row]
        x, p, given, own, out = work[0, :m], work[1, :m], work[2, :m], work[3, :m], work[4, :m]
        for line in range(len(etas)):
            if k == 0 or k == m:
                for row in rows:
                    chances[line, row] = cases[row]
                continue
            for i in range(m):
                x[i] = etas[line, rows[i]]
            shift, variance = _tilt(x, k, p)
            count, chance = _roots(p, k, variance, roots)
            _chances(p, roots, count, parts, given)
            shared = 2 * np.log(chance) / m
            for i in range(m):
                # The likelier outcome's chance is known to full precision.
                against = max((x[i] + shift) * (1 - 2 * cases[rows[i]]), 0.0)
                terms[line, rows[i]] = shared + 2 * (against - np.log(max(p[i], 1 - p[i])))
                chances[line, rows[i]] = given[i]
            if columns.shape[1]:
                _own_variances(roots, count, parts, given, own)
            for column in range(columns.shape[1]):
                for i in range(m):
                    x[i] = columns[line, column, rows[i]]
                _covary(roots, count, parts, own, x, out)
                for i in range(m):
                    products[line, column, rows[i]] = out[i]
