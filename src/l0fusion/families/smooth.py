"""The base of the families whose deviance has two derivatives."""

from abc import abstractmethod

import numpy as np

from l0fusion.families.family import Family, Linearised
from l0fusion.families.likelihood import Likelihood, Point
from l0fusion.families.newton import NOT_CONVERGED, Minimum, minimise
from l0fusion.families.outcome import Outcome
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.linalg import RANK_TOLERANCE, orthonormalising_map, scale_rows

# A row with less weight than this is fitted perfectly, as under separation.
_IDLE = 1e-9
# Larger Pearson residuals would drown the estimates of a regression in rounding error.
_LARGEST_MISS = 1e5
_STRAINED = (
    "The fit follows a few rows so closely that it makes other rows' outcomes all but impossible. "
    "Look for a wild value in the outcome or the features, and correct it."
)


def idle_rows(point: Point, weights: Floats | float = 1.0) -> Bools:
    return (point.curvature < _IDLE * weights) & (np.abs(point.score) < _IDLE * weights)


class Smooth(Family):
    """A family with a `Likelihood`. Its losses come from `deviance.py`."""

    curvature = "varying"

    @abstractmethod
    def likelihood(self, outcome: Outcome, rows: Bools | None = None) -> Likelihood:
        """Give the deviance of all rows, or of some. Either way it takes the η of all."""

    def first_guess(self, outcome: Outcome) -> Floats:
        """Give an η from which Newton's steps are safe."""
        return np.zeros(len(outcome))

    def lowest(self, outcome: Outcome) -> float:
        """Give a deviance that no η goes below."""
        return 0.0

    def n_informative(self, outcome: Outcome) -> int:
        return outcome.in_people(1.0 if outcome.event is None else outcome.event != 0)

    def deviance(self, outcome: Outcome, predictor: Floats) -> float:
        return float(self.likelihood(outcome)(predictor).deviance)

    def expand(self, outcome: Outcome, predictor: Floats) -> Point:
        return self.likelihood(outcome)(predictor)

    def null_error(self, outcome: Outcome, folds: Ints) -> float:
        ones = np.ones((len(outcome), 1))
        constant = ones @ self.covariate_coef(outcome, ones)
        return float(self.cv_errors(outcome, constant, folds).sum() / outcome.weights_of().sum())

    def _misfit(self, deviance: Floats, n: int) -> Floats:
        return deviance

    def noise(self, mean_deviance: float) -> float:
        return 1.0

    def covariate_map(self, outcome: Outcome, Z: Floats) -> Floats:
        """Give T such that the columns of Z T each matter, and are orthonormal by weight."""
        mapping = orthonormalising_map(scale_rows(Z, outcome.root))
        return mapping[:, int(self.ignores_level(outcome)) :]

    def fit_covariates(
        self,
        outcome: Outcome,
        columns: Floats,
        offset: Floats | float = 0.0,
        rows: Bools | None = None,
    ) -> Minimum:
        """Fit `columns` (q, n), which are orthonormal on the `rows` in use."""
        guess = (self.first_guess(outcome) - offset) * outcome.weights_of(rows)
        return minimise(self.likelihood(outcome, rows), columns, columns @ guess, offset=offset)

    def covariate_coef(self, outcome: Outcome, Z: Floats, offset: Floats | float = 0.0) -> Floats:
        """Where the level of η is free, make its mean 0."""
        Z = outcome.levelled(Z)
        mapping = self.covariate_map(outcome, Z)
        coef = mapping @ self.fit_covariates(outcome, (Z @ mapping).T, offset).coef
        if self.ignores_level(outcome):
            coef[0] -= np.average(offset + np.zeros(len(Z)), weights=outcome.weights)
        return coef

    def linearise(self, outcome: Outcome, columns: Floats) -> Linearised:
        """An estimate that separation sends to infinity gets NaN for its influence."""
        columns = outcome.levelled(columns)
        lengths = np.linalg.norm(columns, axis=0)
        lengths[lengths == 0] = 1.0
        centred = columns - self.ignores_level(outcome) * np.average(columns, 0, outcome.weights)
        left, singular, right = np.linalg.svd(
            scale_rows(centred, outcome.root) / lengths, full_matrices=False
        )
        kept = singular > RANK_TOLERANCE
        basis = np.ascontiguousarray(left[:, kept].T / np.sqrt(outcome.weights_of()))
        back = right[kept].T / singular[kept] / lengths[:, None]
        found = self.fit_covariates(outcome, basis)
        if not found.converged:
            unknown = np.full(columns.T.shape, np.nan)
            return Linearised(columns, np.zeros(len(columns)), unknown, NOT_CONVERGED)
        predictor = found.coef @ basis
        point = self.likelihood(outcome)(predictor)
        root = np.sqrt(point.curvature) * ~idle_rows(point, outcome.weights_of())
        miss = np.divide(point.score, root, out=np.zeros_like(root), where=root > 0)
        inverse = np.linalg.pinv(point.information(basis), 1e-14, hermitian=True)
        influence = back @ inverse @ point.scores(basis)
        if found.runs_off():
            moves = np.abs(back @ found.step) * np.linalg.norm(centred, axis=0)
            influence[moves > 1e-4 * moves.max()] = np.nan
        trouble, largest = "", np.abs(miss).max()
        if largest > _LARGEST_MISS:
            # At the minimum the misses are orthogonal to the rows, so their scale is free.
            trouble, miss = _STRAINED, miss / largest
        absorbed = np.zeros(len(root))
        if (sets := outcome.sets) is not None and root.any():
            columns, predictor = (sets.levelled(each, root**2) for each in (columns, predictor))
            absorbed = sets.leverages(root**2)
        rows, response = columns * root[:, None], root * predictor + miss
        return Linearised(rows, response, influence, trouble, absorbed)
