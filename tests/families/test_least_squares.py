"""The fast kernels of least squares give what the kernels of any smooth family give."""

import numpy as np
import pytest

from l0fusion.chain import Design
from l0fusion.families.generalised import Generalised
from l0fusion.solvers import Constraints, Options


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_closed_forms_equal_newtons_steps(seed, is_weighted):
    rng = np.random.default_rng(seed)
    X, age, weights = rng.normal(size=(60, 6)), rng.normal(size=(60, 1)), rng.uniform(1, 4, 60)
    y = X @ [1, 1, -1, -1, 0, 0] + age[:, 0] + rng.normal(size=60)
    design = Design.build(X, y, age, weights=weights / weights.mean() if is_weighted else None)
    fast = design.loss(np.arange(6))
    general = Generalised.loss(design.family, X, design.outcome, design.Z, np.arange(6))
    first, second = (loss.solve(Constraints(2, 4), Options()).solution for loss in (fast, general))
    assert first.n_groups == 2 and first.status == second.status == "optimal"
    assert first.deviance == pytest.approx(second.deviance)
    np.testing.assert_allclose(first.coef, second.coef)
    np.testing.assert_allclose(fast.unfused(), general.unfused())
    np.testing.assert_allclose(fast.covariate_coef(first.coef), general.covariate_coef(first.coef))
