"""Sums over spells of consecutive times, without subtraction.

Adding a row at its entry and taking it off at its exit would lose all precision where risks differ
by many orders. So each spell is cut in two at the centre of a node of an interval tree. Within a
node, the left parts all end at the centre and the right parts all begin there: both are running
sums. The nodes of one level do not overlap, so a pass takes O(n + T log T) for T times.
"""

from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import kernel


class Spells(NamedTuple):
    """The `rows` that are at risk, node by node, with the `first` and `last` of their times.

    Each line of `nodes` has where its rows begin and end, and its first, central and last time.
    A spell of one time lies left of the centre, and has the spare time T as its last.
    """

    rows: Ints
    first: Ints
    last: Ints
    nodes: Ints


def spells_of(first: Ints, last: Ints, n_times: int) -> Spells:
    """Arrange the rows whose spell, from `first` to `last` inclusive, is not empty."""
    rows = np.flatnonzero(first <= last)
    first, last = first[rows], last[rows]
    # The highest bit in which the ends differ gives the level, and the bits above it the node.
    bit = np.maximum(np.frexp(first ^ last)[1] - 1, 0).astype(np.int64)
    centre = np.where(first < last, last >> bit << bit, first + 1)
    order = np.argsort(centre, kind="stable")
    rows, first, last, centre = rows[order], first[order], last[order], centre[order]
    begins = np.flatnonzero(np.diff(centre, prepend=-1))
    ends = np.append(begins[1:], len(rows))[: len(begins)]
    extents = np.minimum.reduceat(first, begins), centre[begins], np.maximum.reduceat(last, begins)
    nodes = np.column_stack([begins, ends, *extents])
    return Spells(rows, first, np.where(first < last, last, n_times), nodes)


@kernel
def add_to_times(spells: Spells, values: Floats, totals: Floats) -> None:
    """Add each row's `values` (L, n) to the `totals` (L, T) of its times."""
    rows, first, last, nodes = spells
    ends = np.zeros(totals.shape[1] + 1)
    for line in range(len(values)):
        for node in range(len(nodes)):
            for at in range(nodes[node, 0], nodes[node, 1]):
                value = values[line, rows[at]]
                ends[first[at]] += value
                ends[last[at]] += value
            running = 0.0
            for time in range(nodes[node, 2], nodes[node, 3]):
                running, ends[time] = running + ends[time], 0.0
                totals[line, time] += running
            running = 0.0
            for time in range(nodes[node, 4], nodes[node, 3] - 1, -1):
                running, ends[time] = running + ends[time], 0.0
                totals[line, time] += running


@kernel
def add_to_rows(spells: Spells, terms: Floats, totals: Floats) -> None:
    """Add the `terms` (L, T) of its times to each row's `totals` (L, n)."""
    rows, first, last, nodes = spells
    to_centre = np.zeros(terms.shape[1] + 1)
    for line in range(len(terms)):
        for node in range(len(nodes)):
            running = 0.0
            for time in range(nodes[node, 3] - 1, nodes[node, 2] - 1, -1):
                running += terms[line, time]
                to_centre[time] = running
            running = 0.0
            for time in range(nodes[node, 3], nodes[node, 4] + 1):
                running += terms[line, time]
                to_centre[time] = running
            for at in range(nodes[node, 0], nodes[node, 1]):
                totals[line, rows[at]] += to_centre[first[at]] + to_centre[last[at]]
