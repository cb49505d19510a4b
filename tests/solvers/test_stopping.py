"""What decides that a search has done enough."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from l0fusion.solvers import Options, budget
from l0fusion.solvers.heuristic.restarts import Restarts


@pytest.mark.parametrize(
    ("options", "effort", "finite_effort"),
    [
        (Options(), 1, 1),
        (Options(effort=0), 0, 0),
        (Options(time_limit=5), math.inf, 1),
        (Options(time_limit=5, effort=2), 2, 2),
        (Options(deadline=1e12), 1, 1),
    ],
)
def test_only_a_time_limit_without_an_effort_lifts_the_work_limit(options, effort, finite_effort):
    found = budget.Budget(options)
    assert (found.effort, found.finite_effort) == (effort, finite_effort)


@pytest.mark.parametrize(
    ("time_limit", "deadline", "seconds"), [(5, None, 5), (None, 107, 7), (5, 107, 5), (9, 107, 7)]
)
def test_time_runs_out_at_the_earlier_of_limit_and_deadline(
    time_limit, deadline, seconds, monkeypatch
):
    clock = SimpleNamespace(now=100, time=lambda: clock.now, monotonic=lambda: clock.now - 60)
    monkeypatch.setattr(budget, "time", clock)
    found = budget.Budget(Options(time_limit=time_limit, deadline=deadline))
    clock.now += seconds - 1
    assert (found.seconds_left, found.out_of_time) == (1, False)
    clock.now += 2
    assert (found.seconds_left, found.out_of_time) == (0, True)


@pytest.mark.parametrize(
    ("scores", "afresh", "hits"),
    [
        ([5, 5, 5], [0, 1, 2], 3),
        ([5, 6, 5], [0, 1, 2], 2),
        ([5, 5, 4], [0, 1, 2], 1),  # a better score starts the count again
        ([5, 5, 5], [1], 1),  # a run that began at the best confirms nothing
    ],
)
def test_restarts_settle_when_fresh_runs_keep_finding_the_best(scores, afresh, hits):
    labels = np.zeros(4, dtype=np.int64)
    search = SimpleNamespace(
        instance=SimpleNamespace(n_units=4, rules=SimpleNamespace(n_groups=2)),
        descend=lambda start: (5, labels),
        run=lambda number, sweeps, best: (scores[number], labels),
        starts_afresh=lambda number: number in afresh,
    )
    restarts = Restarts(search)
    restarts.run_batch()
    assert restarts.score == min(scores)
    assert restarts.settled(hits)
    assert not restarts.settled(hits + 1)
