"""A population with the pilot's exposures and the planned effects, to draw studies from."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.data.names import NameIndex
from l0fusion.errors import L0FusionError
from l0fusion.families import family_named
from l0fusion.numerics.arrays import Floats
from l0fusion.planning.settings import PlanSettings
from l0fusion.storage.records import Stored
from l0fusion.studies.designs import draw_outcome

# A feature with so few values keeps just those.
_FEW_VALUES = 10
# With fewer rows than this for each feature, the pilot's correlations are shrunk.
_ROWS_PER_FEATURE = 4
_CALIBRATION_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Copula(Stored):
    """A normal copula around the covariates' part, with the pilot's marginal distributions.

    Attributes
    ----------
    ordered : array of shape (n, p), each feature's sorted values
    slopes : array of shape (q, p), of the features' normal scores on the covariates
    root, own : the rest of the scores has the covariance rootᵀ root + diag(own²)
    """

    ordered: Floats
    slopes: Floats
    root: Floats
    own: Floats

    @classmethod
    def of(cls, X: Floats, Z: Floats) -> Self:
        from scipy.stats import norm, rankdata
        from sklearn.covariance import ledoit_wolf_shrinkage

        n, p = X.shape
        scores = norm.ppf(rankdata(X, axis=0) / (n + 1))
        scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-12)
        slopes = np.linalg.lstsq(Z, scores)[0]
        rest = scores - Z @ slopes
        # Otherwise a larger study would stay within the span of the pilot's rows.
        share = float(ledoit_wolf_shrinkage(rest)) if n < _ROWS_PER_FEATURE * p else 0.0
        root = np.linalg.qr(rest, mode="r") * np.sqrt((1 - share) / n)
        return cls(np.sort(X, axis=0), slopes, root, np.sqrt(share) * rest.std(axis=0))

    def draw(self, Z: Floats, rng: np.random.Generator) -> Floats:
        from scipy.special import ndtr

        scores = Z @ self.slopes + rng.standard_normal((len(Z), len(self.root))) @ self.root
        scores += self.own * rng.standard_normal(scores.shape)
        last = len(self.ordered) - 1
        places = np.clip(ndtr(scores) * (last + 1) - 0.5, 0, last)
        is_discrete = np.count_nonzero(np.diff(self.ordered, axis=0), axis=0) < _FEW_VALUES
        places = np.where(is_discrete, places.round(), places)
        below, above = (
            np.take_along_axis(self.ordered, end(places).astype(np.int64), axis=0)
            for end in (np.floor, np.ceil)
        )
        return np.asfortranarray(below + (places % 1) * (above - below))


@dataclass(frozen=True, eq=False)
class Population(Stored):
    """`Z` has the pilot's covariates after an intercept, and `offset` its offsets.

    `noise` is the errors' SD, or for counts the variance of a gamma factor on their means.
    `notes` say what the simulation assumes.
    """

    exposures: Copula
    names: tuple[str, ...]
    family: str
    quantile: float | None
    coef: Floats
    Z: Floats
    covariate_coef: Floats
    offset: Floats
    noise: float
    notes: tuple[str, ...] = ()

    def predictors(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats, Floats]:
        """Draw X, Z and the offsets, and give the linear predictor."""
        rows = rng.integers(len(self.Z), size=n)
        Z, offset = self.Z[rows], self.offset[rows]
        X = self.exposures.draw(Z, rng)
        return X, Z, offset, X @ self.coef + Z @ self.covariate_coef + offset

    def draw(self, n: int, rng: np.random.Generator) -> Design:
        X, Z, offset, eta = self.predictors(n, rng)
        if self.family in ("gaussian", "quantile"):
            y, event = eta + self.noise * rng.standard_normal(n), None
        else:
            if self.noise:
                eta += np.log(rng.gamma(1 / self.noise, self.noise, n) + 1e-300)
            y, event = draw_outcome(rng, self.family, np.minimum(eta, 30))
        family = family_named(self.family, self.quantile)
        parts: dict[str, Any] = {"event": event, "offset": offset if self.offset.any() else None}
        # A rare level may be absent from a small study.
        covariates = Z[:, np.ptp(Z, axis=0) > 0]
        return Design.build(X, y, covariates, self.names, family=family, **parts)


def planned_effects(settings: PlanSettings, names: tuple[str, ...], source: str) -> Floats:
    index, coef = NameIndex(names, f"the features of {source}"), np.zeros(len(names))
    for group in settings.groups:
        chosen = index.select(group.features, "`plan.groups`")
        members = np.array([name in chosen for name in names])
        if coef[members].any():
            twice = names[int(np.flatnonzero(members * coef)[0])]
            raise L0FusionError(f"{twice!r} is in two of `plan.groups`. Keep it in one.")
        coef[members] = group.effect
    return coef


def population_of(
    pilot: Design,
    has_outcome: bool,
    family: str,
    quantile: float | None,
    settings: PlanSettings,
    source: str,
) -> Population:
    """Take from the pilot's outcome, if it has one, all but the features' effects."""
    coef, outcome = planned_effects(settings, tuple(pilot.names), source), pilot.outcome
    offset = np.zeros(pilot.n_samples) if outcome.offset is None else outcome.offset
    alpha, noise, mean = np.zeros(pilot.Z.shape[1]), 0.0, 0.5
    if has_outcome:
        alpha, noise = _fitted(pilot, coef)
        counted = outcome.event if family == "cox" else outcome.values
        mean = float(np.average(counted, weights=outcome.weights))  # type: ignore[arg-type]
    is_measured = family in ("gaussian", "quantile")
    if is_measured:
        noise = settings.noise_sd or noise or 1.0
        notes = [f"The errors are normal, with an SD of {noise:.3g}."]
    else:
        mean = settings.mean_outcome or mean
        notes = [_ASSUMED[family].format(mean=mean, noise=noise)]
    if outcome.has_design or outcome.within is not None or outcome.entry is not None:
        notes.append(
            "The sizes are of independent, unmatched samples of equal weight. For a clustered or "
            "weighted study, multiply them by its design effect."
        )
    exposures = Copula.of(pilot.X[:, :], pilot.Z)
    parts = tuple(pilot.names), family, quantile, coef, pilot.Z, alpha, offset, noise, tuple(notes)
    population = Population(exposures, *parts)
    return population if is_measured else _with_mean(population, mean)


_ASSUMED = {
    "binomial": "A share of {mean:.3g} of the samples are cases.",
    "cox": "A share of {mean:.3g} of the samples have an event.",
    "poisson": "The mean count μ is {mean:.3g} on average, and its variance μ + {noise:.2g} μ².",
}


def _fitted(pilot: Design, coef: Floats) -> tuple[Floats, float]:
    """Give the covariates' coefficients beside the planned groups, and the noise that is left."""
    sums = [pilot.X[:, coef == value].sum(axis=1) for value in np.setdiff1d(coef, [0])]
    columns, outcome = np.column_stack([pilot.Z, *sums]), pilot.outcome
    found = pilot.family.covariate_coef(outcome, columns)
    fitted = pilot.family.fitted(outcome, columns @ found)
    squares = (outcome.values - fitted) ** 2 * len(columns) / max(len(columns) - len(found), 1)
    noise = 0.0
    if pilot.family.name == "poisson":
        noise = max(float(np.sum(squares - fitted) / np.sum(fitted**2)), 0.0)
    elif outcome.event is None:
        noise = float(np.sqrt(np.average(squares, weights=outcome.weights)))
    return found[: pilot.Z.shape[1]], noise


def _with_mean(population: Population, mean: float) -> Population:
    """Move the intercept until the outcome has this mean."""
    from scipy.optimize import brentq
    from scipy.special import expit, logsumexp

    eta = population.predictors(_CALIBRATION_ROWS, np.random.default_rng(0))[3]
    if population.family == "poisson":
        shift = np.log(mean * len(eta)) - logsumexp(eta)
    else:
        if mean > 1 or (mean == 1 and population.family != "cox"):
            raise L0FusionError("`plan.mean_outcome` is a share of the samples: give one below 1.")
        # Against censoring at the rate 1/2, an event has twice the odds exp(η).
        odds = eta + np.log(2) * (population.family == "cox")
        ends = -odds.max() - 40, -odds.min() + 40
        shift = brentq(lambda by: expit(odds + by).mean() - min(mean, 0.999), *ends)
    alpha = population.covariate_coef.copy()
    alpha[0] += shift
    return replace(population, covariate_coef=alpha)
