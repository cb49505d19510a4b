"""The paper's simulated designs, and outcomes of each family to go with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import serial_blas

TRUE_GROUPS = 4
_SYMMETRIC_EFFECTS = (-2.0, -1.0, 1.0, 2.0)
_COVARIATE_EFFECTS = (0.5, 1.0)


@dataclass(frozen=True)
class Simulation:
    """Data and the coefficients that made them.

    Attributes
    ----------
    X : array of shape (n, p)
    y : array of shape (n,)
    coef : array of shape (p,)
    event : array of shape (n,) where y is a time, else None
    """

    X: Floats
    y: Floats
    coef: Floats
    event: Floats | None = None

    @property
    def labels(self) -> Ints:
        return labels_of(self.coef)


def labels_of(coef: Floats) -> Ints:
    """0 for a zero coefficient, else 1..K by rising value."""
    return np.where(coef == 0, 0, np.searchsorted(np.unique(coef[coef != 0]), coef) + 1)


def simulate(
    seed: int,
    n: int,
    p: int,
    sizes: Sequence[int],
    values: Sequence[float],
    rho: float = 0.0,
    family: str = "gaussian",
) -> Simulation:
    """Draw Gaussian features with correlation ρ^|i−j|. The groups come first, then zeros."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    if rho:
        for j in range(1, p):
            X[:, j] = rho * X[:, j - 1] + math.sqrt(1 - rho**2) * X[:, j]
    coef = np.zeros(p)
    coef[: sum(sizes)] = np.repeat(values, sizes)
    return _add_outcome(rng, X, coef, family=family)


def equal_groups(
    seed: int, r: float = 0.5, rho: float = 0.0, n: int = 120, p: int = 80
) -> Simulation:
    """Four groups of one size at −2r, −r, r and 2r. The warm-start study has r = 0.5, ρ = 0."""
    sizes = [p // 4] * 3 + [p - 3 * (p // 4)]
    return simulate(seed, n, p, sizes, [r * effect for effect in _SYMMETRIC_EFFECTS], rho)


def unequal_groups(
    seed: int, r: float = 0.5, rho: float = 0.0, n: int = 120, p: int = 80
) -> Simulation:
    """Groups of 1, 20, 20 and 39 features (at p = 80) at −4r, −r, r and 2r."""
    sizes = [1, p // 4, p // 4, p - 1 - 2 * (p // 4)]
    return simulate(seed, n, p, sizes, [-4 * r, -r, r, 2 * r], rho)


def ultra_high(seed: int, r: float = 0.25, p: int = 20_000, group_size: int = 15) -> Simulation:
    """s true features at −2r, −r, r and 2r among p independent ones, with n = ⌊2 s log p⌋."""
    n = math.floor(2 * TRUE_GROUPS * group_size * math.log(p))
    values = [r * effect for effect in _SYMMETRIC_EFFECTS]
    return simulate(seed, n, p, [group_size] * TRUE_GROUPS, values)


def four_groups(
    seed: int, family: str, n: int, p: int, group_size: int, r: float, rho: float
) -> Simulation:
    """Groups at −2r, −r, r and 2r, then zeros, on the scale of the family's linear predictor."""
    values = [r * effect for effect in _SYMMETRIC_EFFECTS]
    return simulate(seed, n, p, [group_size] * TRUE_GROUPS, values, rho, family)


def semi_simulation(
    seed: int, X: Floats, covariates: Floats, r: float = 1.0, group_size: int = 5
) -> Simulation:
    """Give four random groups of the columns of `X` the effects −2r, −r, r and 2r.

    The covariates' effects alternate between 0.5 and 1.
    """
    p, n_true = X.shape[1], TRUE_GROUPS * group_size
    if p < n_true:
        raise L0FusionError(
            f"The semi-simulation needs at least {n_true} features and the data have {p}. "
            "Choose a wider table in the `data` settings."
        )
    rng = np.random.default_rng(seed)
    coef = np.zeros(p)
    coef[rng.choice(p, n_true, replace=False)] = r * np.repeat(_SYMMETRIC_EFFECTS, group_size)
    offset = (covariates * np.resize(_COVARIATE_EFFECTS, covariates.shape[1])).sum(axis=1)
    return _add_outcome(rng, X, coef, offset)


def draw_outcome(
    rng: np.random.Generator, family: str, predictor: Floats
) -> tuple[Floats, Floats | None]:
    """Give y and any events. At a predictor of 0, half are cases and a third are censored."""
    n = len(predictor)
    match family:
        case "binomial":
            return (predictor + rng.logistic(size=n) > 0).astype(float), None
        case "poisson":
            return rng.poisson(np.exp(predictor)).astype(float), None
        case "cox":
            failure, censoring = rng.exponential(np.exp(-predictor)), rng.exponential(2, n)
            return np.minimum(failure, censoring), (failure <= censoring).astype(float)
        case _:
            return predictor + rng.standard_normal(n), None


def _add_outcome(
    rng: np.random.Generator,
    X: Floats,
    coef: Floats,
    offset: Floats | float = 0.0,
    family: str = "gaussian",
) -> Simulation:
    with serial_blas():
        y, event = draw_outcome(rng, family, X @ coef + offset)
    return Simulation(X, y, coef, event)
