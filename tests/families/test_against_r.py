"""Refits against R's glm and coxph. Run as a script, it prints the table for reference.R."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_diabetes

from l0fusion.chain import ChainSettings, Design, fixed_fit
from l0fusion.inference.estimation import find_effects
from l0fusion.inference.robust import robust_fit
from l0fusion.inference.settings import EffectSettings
from l0fusion.solvers import Constraints, Options

GROUPS = {"g1": ["s3", "s1"], "g2": ["bmi", "bp", "s5"]}
FEATURES = [*GROUPS["g1"], *GROUPS["g2"]]
COLUMNS = {"binomial": "case", "poisson": "count", "cox": "time"}
DESIGNS = {
    "survey": ["weights", "cluster", "stratum"],
    "weights": ["weights"],
    "clusters": ["cluster"],
}


def table():
    frame = load_diabetes(as_frame=True, scaled=False).frame
    frame[FEATURES] = (frame[FEATURES] - frame[FEATURES].mean()) / frame[FEATURES].std()
    return frame.assign(
        case=1 * (frame.target > 170),
        count=frame.target // 30,
        offset=np.log(frame.s6 / 90),
        time=np.ceil((350 - frame.target) / 15),  # heavily tied
        event=1 * (frame.index % 3 > 0),
        weight=1 + frame.index % 7 * (1 + frame.target / 100),
        stratum=frame.index % 5,
        cluster=frame.index % 15,
        inside=(frame.index % 15 > 0) & (frame.age > 30),  # a domain that lacks one cluster
        **{name: frame[members].sum(axis=1) for name, members in GROUPS.items()},
    )


def design_of(family, frame=None, **sampling):
    frame = table() if frame is None else frame
    extra = {"poisson": {"offset": frame.offset}, "cox": {"event": frame.event}}.get(family, {})
    arrays = (
        frame[columns].to_numpy()
        for columns in (FEATURES, COLUMNS.get(family, "target"), ["age", "sex"])
    )
    return Design.build(*arrays, family=family, **extra, **sampling)


@pytest.fixture(scope="module")
def r():
    lines = Path(__file__).with_name("reference.txt").read_text().splitlines()
    return {name: np.array(values, float) for name, *values in map(str.split, lines)}


@pytest.mark.parametrize("family", COLUMNS)
def test_a_refit_equals_rs(family, r):
    rules = Constraints(2, allow_zero=False, must_link=((0, 1), (2, 3, 4)))
    fit = fixed_fit(design_of(family), rules, Options())
    found = [*fit.solution.values, *fit.covariate_coef[1:]]
    np.testing.assert_allclose(found, r[f"{family}.coef"], rtol=1e-7)
    np.testing.assert_allclose(fit.solution.deviance, r[f"{family}.deviance"], rtol=1e-10)
    np.testing.assert_allclose(fit.dispersion, r.get(f"{family}.dispersion", 1), rtol=1e-7)


@pytest.mark.parametrize("family", COLUMNS)
def test_standard_errors_equal_rs_sandwich(family, r):
    design = design_of(family)
    columns = table().assign(one=1.0)[["g1", "g2", "age", "sex", "one"]].to_numpy()
    fit = robust_fit(design.family, design.outcome, columns, 0.95)
    np.testing.assert_allclose(fit.estimate[:4], r[f"{family}.coef"], rtol=1e-7)
    if family == "cox":  # R makes no allowance for leverage here
        influence = design.family.linearise(design.outcome, columns).influence
        np.testing.assert_allclose(np.linalg.norm(influence[:4], axis=1), r["cox.se"], rtol=1e-6)
        assert (r["cox.se"] < fit.se[:4]).all() and (fit.se[:4] < 1.05 * r["cox.se"]).all()
    else:
        np.testing.assert_allclose(fit.se[:4], r[f"{family}.se"], rtol=1e-6)


@pytest.mark.parametrize("kind", DESIGNS)
@pytest.mark.parametrize("family", ["gaussian", *COLUMNS])
def test_a_design_gives_the_figures_of_svyglm_and_coxph(family, kind, r):
    frame = table().query("inside")
    parts = {
        "weights": frame.weight / frame.weight.mean(),
        "cluster": frame.cluster,
        "stratum": frame.stratum,
    }
    size = np.full(len(frame), {"survey": 3, "weights": 442, "clusters": 15}[kind])
    sampling = {name: parts[name].to_numpy() for name in DESIGNS[kind]}
    design = design_of(family, frame, **sampling, stratum_size=size)
    rules = Constraints(2, allow_zero=False, must_link=((0, 1), (2, 3, 4)))
    fit = fixed_fit(design, rules, Options())
    columns = frame.assign(one=1.0)[["g1", "g2", "age", "sex", "one"]].to_numpy()
    robust = robust_fit(design.family, design.outcome, columns, 0.95)
    for found in [*fit.solution.values, *fit.covariate_coef[1:]], robust.estimate[:4]:
        np.testing.assert_allclose(found, r[f"{family}.{kind}.coef"], rtol=1e-6)
    np.testing.assert_allclose(robust.se[:4], r[f"{family}.{kind}.se"], rtol=1e-6)


@pytest.mark.parametrize("kind", ["independent", "survey"])
def test_the_overall_effect_equals_that_of_lm_and_svyglm(kind, r):
    frame = table()
    weights = frame.weight / frame.weight.mean()
    parts = {"weights": weights, "cluster": frame.cluster, "stratum": frame.stratum}
    design = design_of(
        "gaussian", **{name: parts[name].to_numpy() for name in DESIGNS.get(kind, [])}
    )
    found = find_effects(design, np.zeros(5, int), ChainSettings(), EffectSettings())
    np.testing.assert_allclose(found.figures[:2, 0], r[f"overall.{kind}"], rtol=1e-9)


if __name__ == "__main__":
    print(table().to_csv(index=False))
