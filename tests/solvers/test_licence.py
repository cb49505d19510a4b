"""Gurobi's licence is asked for exactly where a solve would need it."""

import numpy as np
import pytest

from l0fusion import L0Fusion, L0FusionError
from l0fusion.chain import ChainSettings, Design, run_chain
from l0fusion.cli.launcher import preview
from l0fusion.config import resolve
from l0fusion.inference.resampling import inner_settings, tune_and_fit
from l0fusion.solvers import Constraints, Options, Problem, check_solver, room_for, solve
from l0fusion.solvers.gurobi.licence import gurobi_session


def data(p, n=60):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    return X, X[:, :4] @ [2, 2, -1, -1] + 0.1 * rng.normal(size=n)


def refusal(function, *arguments):
    try:
        function(*arguments)
    except L0FusionError as error:
        return str(error)
    return None


@pytest.fixture
def no_licence(monkeypatch, tmp_path):
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))


def test_a_licence_that_is_too_small_names_the_way_out(small_licence):
    with pytest.raises(L0FusionError, match=r"too small for 100 features.*solver\.name: native"):
        check_solver("gurobi", 100, 10)


def test_a_missing_licence_names_the_way_out(no_licence):
    with pytest.raises(L0FusionError, match=r"no usable licence.*native"), gurobi_session():
        pass


@pytest.mark.parametrize(
    ("p", "links", "excess"),
    [
        (32, {"cannot_link": (tuple(range(29)),)}, None),
        (32, {"cannot_link": (tuple(range(29)), *((j, 29) for j in range(5)))}, None),
        (32, {"cannot_link": (tuple(range(29)), *((j, 29) for j in range(6)))}, "2004 constraints"),
        (34, {"must_link": ((0, 1, 2),)}, None),
        (34, {"must_link": ((0, 1),)}, "202 variables"),
    ],
)
def test_the_check_refuses_just_what_gurobi_refuses(small_licence, p, links, excess):
    constraints = Constraints(4, **links)
    options = Options("gurobi", effort=1e-5, warm_start=False)
    said = refusal(check_solver, "gurobi", p, 4, constraints)
    assert said == refusal(solve, Problem.from_data(*data(p)), constraints, options)
    assert excess in said if excess else said is None


def test_links_leave_room_for_fewer_features(small_licence):
    apart = Constraints(4, cannot_link=(tuple(range(40)),))
    assert (room_for("gurobi", 40, 4), room_for("gurobi", 40, 4, apart)) == (32, 29)


def test_effort_zero_needs_no_licence(no_licence):
    X, y = data(6)
    assert L0Fusion(n_groups=2, solver="gurobi", effort=0).fit(X, y).coef_.any()
    cv = {"groups": [1, 2], "folds": 3, "protocol": "nested"}
    design, settings = Design.build(X, y), ChainSettings(solver={"name": "gurobi"}, cv=cv)
    analysis = tune_and_fit(design, inner_settings(settings, 0.0), 3, 1, None)
    assert not isinstance(analysis, str) and analysis.selection.n_groups == 2
    assert "no usable licence" in refusal(run_chain, design, settings)


def test_a_dry_run_tries_the_licence(small_licence, tmp_path, monkeypatch):
    table, header = np.column_stack(data(32)), ",".join([*(f"x{j}" for j in range(32)), "y"])
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header=header, comments="")
    config = {
        "data": {"files": [str(tmp_path / "data.csv")], "outcome": "y"},
        "solver": {"name": "gurobi"},
        "cv": {"groups": [4]},
        "model": {"cannot_link": [[f"x{j}" for j in range(32)]]},
    }
    with pytest.raises(L0FusionError, match=r"2340 constraints.*cannot_link"):
        preview(resolve(config), [])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GRB_LICENSE_FILE", "")  # to have it restored
    monkeypatch.delenv("GRB_LICENSE_FILE")
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    with pytest.raises(L0FusionError, match="no usable licence"):
        preview(resolve(config), [])
