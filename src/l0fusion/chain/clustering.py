"""By how much a likelihood that ignores clusters overstates its evidence."""

from dataclasses import replace

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.families.replicates import without_replicates
from l0fusion.families.variance import DesignVariance
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.linalg import orthonormalising_map, regress, scale_rows
from l0fusion.numerics.parallel import serial_blas

_MOST_FEATURES = 50
# More features than these allow would fit away what the clusters' residuals share.
_CLUSTERS_PER_FEATURE = 5
_ROWS_PER_FEATURE = 10


def design_effect(design: Design) -> float:
    """Give the variance of the features' scores by cluster, over that by row; at least 1.

    The scores are those of the unfused fit of the strongest features, in directions of equal
    information. The ratio is Rao and Scott's first-order correction of a deviance. Weights enter
    both variances, so it comes on top of `Outcome.efficiency`.
    """
    outcome = design.outcome
    if outcome.cluster is None or outcome.n_units == len(outcome):
        return 1.0
    with serial_blas():
        scores = _fitted_scores(design, _strongest(design))
        if not scores.any():
            return 1.0
        by_cluster = np.trace(DesignVariance(outcome).covariance(scores))
        unclustered = replace(without_replicates(outcome).as_sample(), cluster=None)
        by_row = np.trace(DesignVariance(unclustered).covariance(scores))
    if not by_cluster > by_row > 0:
        return 1.0
    # Each fitted direction takes up about one cluster's part of what rows share.
    left = 1 - len(scores) / (outcome.n_units + 1)
    return float(1 + (by_cluster / by_row - 1) / left)


def _strongest(design: Design) -> Floats:
    count = min(
        _MOST_FEATURES,
        design.outcome.n_units // _CLUSTERS_PER_FEATURE,
        design.family.n_informative(design.outcome) // _ROWS_PER_FEATURE,
    )
    data = design.whole_set()
    strengths = np.abs(data.products(data.y[None])[0] * data.scales)
    order = np.argsort(-strengths, kind="stable")
    return design.X[:, order[data.scales[order] > 0][: max(count, 1)]]


def _fitted_scores(design: Design, features: Floats) -> Floats:
    """Give each row's part in the scores, of shape (directions, n)."""
    family, outcome = design.family, design.outcome
    Z, features = outcome.levelled(design.Z), outcome.levelled(features)
    columns = np.column_stack([Z, features])
    point = family.expand(outcome, columns @ family.covariate_coef(outcome, columns))
    root = np.sqrt(point.curvature)
    rest = features - Z @ regress(Z, features, root)
    directions = rest @ orthonormalising_map(scale_rows(rest, root))
    return point.scores(directions.T)
