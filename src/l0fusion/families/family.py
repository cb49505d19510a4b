"""What a likelihood must offer to the chain and the analyses."""

from abc import ABC, abstractmethod

from l0fusion._arrays import Bools, Floats, Ints
from l0fusion._storage import Stored
from l0fusion.families.outcome import Outcome
from l0fusion.solvers.problem import Problem


class Loss(Stored, ABC):
    """The deviance of some rows, as a function of m features' coefficients.

    It keeps whatever it needs of those rows, since later stages never see the matrix.
    """

    @property
    @abstractmethod
    def quadratic(self) -> Problem:
        """The least-squares problem that the solvers get."""

    @abstractmethod
    def price(self, coefs: Floats) -> Floats:
        """Give the deviance of each row of `coefs`, of shape (S, m)."""

    @abstractmethod
    def refit(self, labels: Ints) -> float:
        """Give the least deviance that a grouping allows."""

    @abstractmethod
    def misfit(self, deviance: Floats) -> Floats:
        """Turn deviances into −2 log likelihood, up to a constant."""

    @abstractmethod
    def unfused(self) -> Floats:
        """Give the best coefficients when each is free."""

    @abstractmethod
    def covariate_coef(self, coef: Floats) -> Floats:
        """Give the α that goes with `coef`."""


class Family(ABC):
    """A likelihood for an outcome, given its linear predictor η = Xβ + Zα."""

    name: str

    @abstractmethod
    def check(self, outcome: Outcome) -> None:
        """Raise `L0FusionError` if there is nothing to fit."""

    @abstractmethod
    def working_response(self, outcome: Outcome) -> Floats:
        """Give the vector that screening regresses on the features."""

    @abstractmethod
    def covariate_coef(self, outcome: Outcome, Z: Floats, offset: Floats | float = 0.0) -> Floats:
        """Give the best α while Xβ is held at `offset`."""

    @abstractmethod
    def deviances(self, outcome: Outcome, predictors: Floats) -> Floats:
        """Give each row's deviance under M linear predictors; both have shape (n, M)."""

    @abstractmethod
    def loss(self, X: Floats, outcome: Outcome, Z: Floats, support: Ints) -> Loss:
        """Give the loss of all rows on the columns `support`."""

    @abstractmethod
    def losses(
        self, X: Floats, outcome: Outcome, Z: Floats, support: Ints, training: Bools
    ) -> tuple[Loss, Loss | None]:
        """Give the loss on the columns `support`: of the training rows, and of any others.

        The second holds the covariates at the first one's fit.
        """
