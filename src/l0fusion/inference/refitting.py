"""Fitting a regression again under each set of replicate weights."""

import numpy as np

from l0fusion.families import Family
from l0fusion.families.replicates import Replicates
from l0fusion.numerics.arrays import Bools, Floats

# A replicate with less than this share of the information in some direction has none.
_LEAST_SHARE = 1e-10
_ROUNDING = 1e-8
# Efron's rule counts tied events whatever their weights. So that each replicate applies the same
# rule, the rows that it drops stay with a trace of their weight, as in R's svycoxph.
_TRACE = {"cox": 1e-13}


class Refits:
    """The spread of the replicates' coefficients about the full fit's `coef`.

    Linearising in place of this would understate it where few rows carry an estimate.
    `whitening` (d, r) makes the rows of the full fit orthonormal, so that each replicate's normal
    equations are well conditioned.
    """

    def __init__(
        self,
        family: Family,
        replicates: Replicates,
        columns: Floats,
        coef: Floats,
        whitening: Floats,
    ) -> None:
        self._whitening, self._infinite = whitening, np.zeros(len(whitening), np.bool_)
        estimates, lost = [], []
        for kept, outcome in replicates.outcomes(_TRACE.get(family.name, 0.0)):
            if family.n_informative(outcome.subset(outcome.weights_of() > _LEAST_SHARE)):
                rows, response, influence = family.linearise(outcome, columns[kept])[:3]
            else:
                rows, response, influence = columns[:0], np.empty(0), None
            rows = rows @ whitening
            values, vectors = np.linalg.eigh(rows.T @ rows)
            known = values > _LEAST_SHARE * values.max(initial=0.0)
            along = response @ rows @ vectors[:, known] / values[known]
            estimates.append(whitening @ (vectors[:, known] @ along))
            lost.append(vectors[:, ~known])
            if influence is not None:
                self._infinite |= np.isnan(influence).any(axis=1)
        self._deviations = replicates.deviations(np.column_stack(estimates), coef)
        self._lost = np.hstack(lost)

    @property
    def trouble(self) -> str:
        """Say why some estimates have no standard error; give "" if all have one."""
        if not (self._lost.size or self._infinite.any()):
            return ""
        return (
            "Under some replicate weights, the rows that are left do not determine every effect, "
            "or separate the outcome. Merge rare categories, or use fewer features or more rows."
        )

    def determine(self, sums: Floats) -> Bools:
        """Mark the `sums` of coefficients that every replicate has a finite estimate of."""
        whitened = sums @ self._whitening
        outside = np.square(whitened @ self._lost).max(axis=1, initial=0.0)
        is_inside = outside <= _ROUNDING * np.square(whitened).sum(axis=1)
        return np.asarray(is_inside & ~sums[:, self._infinite].any(axis=1))

    def covariance(self, sums: Floats) -> Floats:
        deviations = sums @ self._deviations
        return deviations @ deviations.T
