"""The passes of Cox's likelihood over the rows, where the risk sets are nested."""

import math
from typing import NamedTuple

import numpy as np

from l0fusion.families.likelihood import LOWEST_EXPONENT
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import inline_kernel, kernel, vector_kernel

# Taylor's series, highest power first. For |x| ≤ log(2) / 2 it misses exp(x) by under 2e-16.
_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_2 = math.log(2)
# Adding this to a small whole number leaves it in the lowest bits, with the bias of an exponent.
_INTO_BITS = 2.0**52 + 1023


class Segments(NamedTuple):
    """Segment 2t + 1 has the events of the t-th latest time, and 2t the others who leave by then.

    `of_row` has shape (n,). `of_event` and `staying`, of shape (E,), are each event's own segment
    and the share of it that is at risk.
    """

    of_row: Ints
    of_event: Ints
    staying: Floats
    n_segments: int


def segments_of(places: Floats, of_times: Floats, events: Ints, staying: Floats) -> Segments:
    """Arrange the rows by their `places` among the rising ones `of_times`."""
    of_row = np.empty(len(places), np.int64)
    padded = np.full(1 << len(of_times).bit_length(), np.inf)
    padded[: len(of_times)] = of_times
    _count_below(padded, np.array(places, np.float64), of_row)
    of_row *= 2
    of_row[events] += 1
    return Segments(of_row, of_row[events], staying, 2 * len(of_times) + 1)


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
def fill_risks(
    eta: Floats, tops: Floats, weights: Floats, failures: Floats, risks: Floats, totals: Floats
) -> None:
    """With δ = η − top, set `risks` (L, n) to `weights` exp(δ), and `totals` to Σ `failures` δ."""
    for line in range(len(eta)):
        top, total = tops[line], 0.0
        for row in range(len(weights)):
            below = eta[line, row] - top
            if below < LOWEST_EXPONENT:  # unlike max(), this is sure to keep a NaN
                below = LOWEST_EXPONENT
            risks[line, row] = weights[row] * _exp(below)
            total += failures[row] * below
        totals[line] = total


@kernel
def sum_over_sets(segments: Segments, values: Floats, factors: Floats, sums: Floats) -> None:
    """Fill `sums` (L, d, E) from the rows' `values` (L, d, n), times their `factors` (L, n)."""
    of_row, of_event, staying, n_segments = segments
    # Most rows may share a segment. With four partial sums, a row need not wait for the last.
    parts, own, before = np.zeros(4 * n_segments), np.empty(n_segments), np.empty(n_segments)
    for model in range(len(sums)):
        for line in range(sums.shape[1]):
            column, factor, found = values[model, line], factors[model], sums[model, line]
            for row in range(len(of_row)):
                parts[np.uint64(4 * of_row[row] + (row & 3))] += column[row] * factor[row]
            running = 0.0
            for segment in range(n_segments):
                total = 0.0
                for part in range(4):
                    total += parts[4 * segment + part]
                    parts[4 * segment + part] = 0.0
                own[segment], before[segment] = total, running
                running += total
            for event in range(len(of_event)):
                at = np.uint64(of_event[event])
                found[event] = before[at] + staying[event] * own[at]


@kernel
def sum_over_events(segments: Segments, terms: Floats, totals: Floats) -> None:
    """Fill each row's `totals` (L, n) from the `terms` (L, E) of the risk sets that hold it."""
    of_row, of_event, staying, n_segments = segments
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
    fill_risks(line, one, one, one, line, one)
    sum_over_sets(segments, line[None], line, line[None])
    sum_over_events(segments, line, line)
