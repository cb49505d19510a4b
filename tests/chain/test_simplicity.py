"""How much of the distance a shrunk fit gives up for fewer groups."""

import numpy as np
import pytest

from l0fusion.chain.fusing import Walk, select_simplest
from l0fusion.chain.nets import Target


@pytest.mark.parametrize(("mean_deviance", "n_groups"), [(1.0, 1), (0.01, 2)])
def test_a_nearly_separated_outcome_gives_up_less(mean_deviance, n_groups):
    """The second group gains 1: little beside a CV deviance of 200, and much beside one of 2."""
    target = Target((), np.ones(0), np.full(200, mean_deviance), noise=1.0, se=0.01)
    walks = [
        Walk(k, np.array([0, 5]), np.array([250.0, distance]), np.zeros((2, 5), dtype=np.int64))
        for k, distance in ((1, 1.5), (2, 0.5))
    ]
    assert select_simplest(walks, target).n_groups == n_groups
