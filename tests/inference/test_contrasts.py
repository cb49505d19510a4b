"""Sets, effects by level, dose–response and single features, against R.

To renew contrasts.json, run this file with R at hand and `PYTHONPATH=tests`.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from beside_r import FAMILIES, ours, simulated, theirs
from scipy.stats import false_discovery_control, norm

from l0fusion.chain import Design
from l0fusion.inference.contrast_records import Questions, Term
from l0fusion.inference.contrasts import find_contrasts
from l0fusion.inference.settings import EffectSettings
from l0fusion.inference.single import q_values

STORED = Path(__file__).with_name("contrasts.json")
CASES = [f"{family} {rows}" for family in FAMILIES for rows in ("independent", "survey")]


def case(name):
    design, levels = simulated(*name.split(), np.random.default_rng(0))
    return design, [0, 1, 2, 3], levels % 2


@pytest.mark.parametrize("name", CASES)
def test_estimates_and_errors_equal_rs(name):
    found, rs = ours(*case(name)), json.loads(STORED.read_text())[name]
    for key in "set", "levels", "quartiles", "spline", "single":
        (estimates, errors), expected = found[key].reshape(2, -1), np.reshape(rs[key], (2, -1))
        np.testing.assert_allclose(estimates, expected[0], atol=1e-5)
        np.testing.assert_allclose(errors, expected[1], rtol=0.02)
    # R's tests lack the corrections for a small sample, which matter in a survey of 30 clusters.
    for key in ("p_equal", "p_interaction", "p_linear") if "independent" in name else ():
        assert norm.isf(found[key]) == pytest.approx(norm.isf(rs[key]), abs=0.15)


def test_a_set_among_more_features_than_rows_says_that_it_stands_alone():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 300))
    y = X[:, 0] - X[:, 1] + rng.normal(size=80)
    questions = Questions((Term("pair", np.array([0, 1])),))
    found = find_contrasts(Design.build(X, y), np.zeros(300, int), questions, EffectSettings())
    (pair,), coef = found.sets, np.linalg.lstsq(np.column_stack([X[:, :2], np.ones(80)]), y)[0]
    assert pair.adjusted_for == "covariates" and pair.p_joint < 1e-6
    assert pair.figures[0, 0] == pytest.approx(coef[:2].sum())


def test_q_values_equal_scipys_over_the_tests_that_exist():
    p_values = np.random.default_rng(0).random(50) ** 3
    found = q_values(np.append(np.nan, p_values))
    np.testing.assert_allclose(found, np.append(np.nan, false_discovery_control(p_values)))


if __name__ == "__main__":
    figures = {name: theirs(*case(name)) for name in CASES}
    lines = (f'"{name}": {json.dumps(figures[name], default=list)}' for name in CASES)
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
