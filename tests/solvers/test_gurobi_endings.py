"""Every way in which Gurobi can end a search."""

import numpy as np
import pytest

from l0fusion import L0FusionError
from l0fusion.solvers import Constraints, Options, Problem, solve
from l0fusion.solvers.gurobi.endings import stop_reason


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 12)) + rng.normal(size=(60, 1))
    y = X @ rng.normal(size=12) + rng.normal(size=60)
    return Problem.from_data(X, y, np.ones((60, 1)))


@pytest.mark.parametrize("warm_start", [True, False])
@pytest.mark.parametrize(
    "setting",
    [
        "NodeLimit 1",
        "SolutionLimit 1",
        "SoftMemLimit 0.0001",
        "IterationLimit 1",
        "BestObjStop 1e9",
        "Cutoff 1e-3",
    ],
)
def test_a_sites_limit_gives_the_best_fit_so_far(
    problem, setting, warm_start, gurobi, tmp_path, monkeypatch, caplog
):
    best = solve(problem, Constraints(3), Options())
    assert best.status == "optimal"
    (tmp_path / "gurobi.env").write_text(setting + "\n")
    monkeypatch.chdir(tmp_path)
    found = solve(problem, Constraints(3), Options("gurobi", warm_start=warm_start))
    assert (found.status, found.stopped_by) == ("feasible", "work_limit")
    assert found.lower_bound <= best.deviance <= found.deviance * (1 + 1e-9)
    assert setting.split()[0] in caplog.text


@pytest.mark.parametrize("status", [1, 3, 4, 5, 12, 13, 14, 18, 19, 99])
def test_only_numerical_trouble_is_called_so(status):
    with pytest.raises(L0FusionError, match=f"status {status} ") as refusal:
        stop_reason(status)
    assert ("numerical" in str(refusal.value)) == (status in (3, 4, 5, 12, 13))


def test_our_own_endings():
    assert [stop_reason(status) for status in (2, 9, 16)] == ["proof", "time_limit", "work_limit"]
    with pytest.raises(KeyboardInterrupt):
        stop_reason(11)
