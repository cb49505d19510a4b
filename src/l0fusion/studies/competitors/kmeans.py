"""The k-means step that turns the coefficients of a "+" method into groups."""

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.solvers.projection import project


def kmeans(coef: Floats, n_groups: int, zero_group: bool = False) -> Floats:
    """Replace each coefficient by its centre in the best clustering, which is exact in 1-D.

    With `zero_group`, one more centre is fixed at zero.
    """
    # Further from zero than any clustering's whole error, no point is drawn to that centre.
    shift = 0.0 if zero_group else 1 + 2 * float(np.linalg.norm(coef))
    return project(coef + shift, n_groups, len(coef)) - shift
