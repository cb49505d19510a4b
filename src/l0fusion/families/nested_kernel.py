"""The passes of Cox's likelihood over the rows, where the risk sets are nested."""

import math
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inline_kernel, kernel, vector_kernel

# Taylor's series, highest power first. For |x| ≤ log(2) / 2 it misses exp(x) by under 2e-16.
_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_2 = math.log(2)
# Adding this to a small whole number leaves it in the lowest bits, with the bias of an exponent.
_INTO_BITS = 2.0**52 + 1023


class Segments(NamedTuple):
    """Segment 2t + 1 has the events of the t-th latest time, and 2t the others who leave by then.

    Attributes
    ----------
    of_row, of_event : arrays of shape (n,) and (E,), the segment of each
    staying : array of shape (E,), the share of its own segment that is at risk at each event
    rows, starts : the rows by segment, and where each segment begins among them, and the last ends
    """

    of_row: Ints
    of_event: Ints
    staying: Floats
    rows: Ints
    starts: Ints


def segments_of(places: Floats, of_times: Floats, events: Ints, staying: Floats) -> Segments:
    """Arrange the rows by their `places` among the rising ones `of_times`."""
    of_row, n_segments = np.empty(len(places), np.int64), 2 * len(of_times) + 1
    padded = np.full(1 << len(of_times).bit_length(), np.inf)
    padded[: len(of_times)] = of_times
    _count_below(padded, np.array(places, np.float64), of_row)
    of_row *= 2
    of_row[events] += 1
    # NumPy sorts short integers in linear time.
    rows = np.argsort(of_row.astype(np.min_scalar_type(n_segments)), kind="stable")
    starts = np.append(0, np.bincount(of_row, minlength=n_segments).cumsum())
    return Segments(of_row, of_row[events], staying, rows, starts)


@kernel
def _count_below(rising: Floats, values: Floats, counts: Ints) -> None:
    """As `np.searchsorted`, without branches. `rising` fills a power of two and ends in inf."""
    for at in range(len(values)):
        counts[at] = 0
    step = len(rising) // 2
    while step:
        for at in range(len(values)):
            counts[at] += step * (rising[np.uint64(counts[at] + step - 1)] < values[at])
        step //= 2


@inline_kernel
def _exp(x: float) -> float:
    """Give exp(x) for |x| < 700. Unlike a call of the C library, this vectorises."""
    doublings = np.floor(x * (1 / _LOG_2) + 0.5)
    rest, total = x - doublings * _LOG_2, 0.0
    for term in _SERIES:
        total = total * rest + term
    bits = np.float64(doublings + _INTO_BITS).view(np.int64) << 52
    return total * np.int64(bits).view(np.float64)


@vector_kernel
def fill_risks(eta: Floats, weights: Floats, risks: Floats) -> None:
    """Set `risks` (L, n) to `weights` times exp(η), for η from −700 to 0."""
    for line in range(len(eta)):
        for row in range(len(weights)):
            risks[line, row] = weights[row] * _exp(eta[line, row])


@kernel
def sum_over_sets(segments: Segments, values: Floats, factors: Floats, sums: Floats) -> None:
    """Fill `sums` (L, d, E) from the rows' `values` (L, d, n), times their `factors` (L, n)."""
    _, of_event, staying, rows, starts = segments
    totals = np.zeros(len(rows) + 1)
    for model in range(len(sums)):
        for line in range(sums.shape[1]):
            running = 0.0
            for at in range(len(rows)):
                row = np.uint64(rows[at])
                running += values[model, line, row] * factors[model, row]
                totals[at + 1] = running
            for event in range(len(of_event)):
                before = totals[np.uint64(starts[np.uint64(of_event[event])])]
                after = totals[np.uint64(starts[np.uint64(of_event[event] + 1)])]
                sums[model, line, event] = before + staying[event] * (after - before)


@kernel
def sum_over_events(segments: Segments, terms: Floats, totals: Floats) -> None:
    """Fill each row's `totals` (L, n) from the `terms` (L, E) of the risk sets that hold it."""
    of_row, of_event, staying, _, starts = segments
    n_segments = len(starts) - 1
    whole, reaching = np.empty(n_segments), np.empty(n_segments)
    for line in range(len(terms)):
        for segment in range(n_segments):
            whole[segment] = reaching[segment] = 0.0
        for event in range(len(of_event)):
            at = np.uint64(of_event[event])
            whole[at] += terms[line, event]
            reaching[at] += terms[line, event] * staying[event]
        running = 0.0
        for segment in range(n_segments - 1, -1, -1):
            reaching[segment] += running
            running += whole[segment]
        for row in range(len(of_row)):
            totals[line, row] = reaching[np.uint64(of_row[row])]


def compile_kernels() -> None:
    """Compile these kernels into the cache, or load them from there."""
    one, line = np.ones(1), np.ones((1, 1))
    segments = segments_of(one, one, np.zeros(1, np.int64), one)
    fill_risks(line, one, line)
    sum_over_sets(segments, line[None], line, line[None])
    sum_over_events(segments, line, line)
