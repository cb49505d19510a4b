"""What screening needs of a likelihood. `kernels.py` picks the class that serves a family."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.screening.path import PenaltyPath
from l0fusion.screening.spectrum import Spectrum
from l0fusion.screening.training import Standardised, Tuned


class TrainingSet(Standardised, ABC):
    """Standardised rows, with the fits of one likelihood."""

    @property
    def coef_scales(self) -> Floats:
        """What turns a path's coefficients into those per unit of the columns of X."""
        return self.scales

    @property
    def null_scores(self) -> Floats:
        """The residuals of the covariates' fit, for the test of any signal."""
        return self.y

    @abstractmethod
    def predictor(self, columns: Ints, coef: Floats) -> Floats:
        """Give the η of all n rows, with the covariates at their best."""

    @abstractmethod
    def fitted_moments(self, columns: Ints) -> tuple[Floats, Floats]:
        """Give the `moments` of the least squares that stands for the fit of some columns."""

    @abstractmethod
    def refit(self, columns: Ints, coef: Floats) -> tuple[Floats, float]:
        """Give the training residuals and the deviance of the fit that `coef` stands for."""

    @abstractmethod
    def misfit(self, explained: Floats) -> Floats:
        """Give −2 log likelihood, up to a constant, once so much of the RSS is removed."""

    @abstractmethod
    def own_errors(self) -> Floats:
        """Give residuals of the covariates' fit whose signs may be flipped."""

    @property
    @abstractmethod
    def covariate_refit(self) -> Floats:
        """Refitting the covariates would take `residuals @ basis` times this off the residuals."""

    @abstractmethod
    def path(
        self, lambdas: Floats, gamma: float, tolerance: float, ridge_per_lambda: float = 0.0
    ) -> PenaltyPath:
        """Begin the path of MCP or of an elastic net."""

    @abstractmethod
    def tune_ridge(self, folds: Sequence[Self], threads: int = 1) -> Tuned:
        """Fit ridge to these rows, at the penalty with the lowest error over their `folds`."""

    @abstractmethod
    def fit_ridge(self, penalty: float) -> Floats:
        """Give ridge's coefficients, per unit of the columns of X."""

    @abstractmethod
    def ridge_bic(self, spectrum: Spectrum, design_effect: float = 1.0) -> float:
        """Give −2 log of the evidence for normally spread effects, on the scale of a fit's BIC."""
