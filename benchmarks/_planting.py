"""Outcomes with known effects on real matrices, for claims.py."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from l0fusion.families import FAMILIES
from l0fusion.numerics.linalg import orthonormal_basis

KINDS = ("groups", "few", "dense")
# Beside each family's plain outcome.
TWISTS = {
    "gaussian": ("skewed", "heavy tails", "unequal variances", "clusters", "8 clusters", "weights"),
    "binomial": ("rare", "clusters", "weights"),
    "poisson": ("overdispersed", "clusters", "weights"),
    "cox": ("rare", "clusters", "weights"),
}
# New outcomes for each row, on which the groups' true effects are found.
_FRESH_ROWS = 60_000


def cleared(columns, covariates):
    basis = orthonormal_basis(np.column_stack([np.ones(len(columns)), covariates]))
    return columns - basis @ (basis.T @ columns)


def effects(rng, kind, p):
    coef = np.zeros(p)
    if kind == "groups":
        size = int(np.clip(p // 6, 1, 6))
        coef[rng.choice(p, 3 * size, replace=False)] = np.repeat([-1.0, 1.0, 2.0], size)
    elif kind == "few":
        coef[rng.choice(p, 4, replace=False)] = rng.standard_t(3, 4)
    elif kind == "dense":
        coef = rng.laplace(size=p)
    return coef


def _clusters(rng, X, size):
    """Put rows that are alike together, as families or clinics do."""
    leading = X @ (X.T @ rng.standard_normal(len(X)))
    ranks = np.argsort(np.argsort(leading + leading.std() / 2 * rng.standard_normal(len(X))))
    return ranks // size


@dataclass
class Planted:
    """`predictor` is the true one, without what the rows of a cluster share."""

    X: np.ndarray
    covariates: np.ndarray
    coef: np.ndarray
    family: str = "gaussian"
    twist: str = "plain"
    predictor: np.ndarray = None
    y: np.ndarray = None
    by_row: dict = field(default_factory=dict)

    def draw(self, rng):
        """Give an outcome for the estimators."""
        n, eta = len(self.X), self.predictor
        if "groups" in self.by_row:
            eta = eta + 0.7 * rng.standard_normal(n)[self.by_row["groups"]]
        if self.family == "binomial":
            return (rng.random(n) < expit(eta - (2.8 if self.twist == "rare" else 0.5))) * 1.0
        if self.family == "poisson":
            frailty = rng.gamma(1.0, size=n) if self.twist == "overdispersed" else 1.0
            return rng.poisson(frailty * np.exp(eta + self.by_row.get("offset", 0.0))) * 1.0
        if self.family == "cox":
            failure = rng.exponential(np.exp(-eta))
            censoring = rng.exponential(0.1 if self.twist == "rare" else 2.0, n)
            return np.column_stack([np.minimum(failure, censoring), failure <= censoring])
        if self.twist == "skewed":
            return eta + (rng.lognormal(size=n) - np.exp(0.5)) / np.sqrt(np.e**2 - np.e)
        if self.twist == "heavy tails":
            return eta + rng.standard_t(3, n) / np.sqrt(3)
        if self.twist == "unequal variances":
            spread = np.exp(0.5 * np.clip(self.X[:, 0], -4, 4))
            return eta + spread / np.sqrt(np.mean(spread**2)) * rng.standard_normal(n)
        return eta + rng.standard_normal(n)

    def true_effects(self, labels):
        """Give what a regression on the groups' means finds, with ever more outcomes."""
        means = [self.X[:, labels == k].mean(axis=1) for k in range(1, labels.max() + 1)]
        columns = np.column_stack([np.ones(len(self.X)), self.covariates, *means])
        weights, offset = self.by_row.get("sample_weight"), self.by_row.get("offset")
        family, rng = FAMILIES[self.family], np.random.default_rng(0)
        if self.family == "gaussian":
            outcome = family.outcome(self.predictor, weights=weights)
        elif self.family == "cox":
            repeats = _FRESH_ROWS // len(self.X) + 1
            y = np.vstack([self.draw(rng) for _ in range(repeats)])
            weights = None if weights is None else np.tile(weights, repeats)
            outcome = family.outcome(*y.T, weights=weights)
            columns = np.tile(columns, (repeats, 1))
        else:
            mean = np.mean([self.draw(rng) for _ in range(400)], axis=0)
            outcome = family.outcome(mean, offset=offset, weights=weights)
            if self.family == "binomial":
                # Each row is a case and a control, weighted by the chance of each.
                shares = np.append(mean, 1 - mean) * np.tile(outcome.weights_of(), 2) + 1e-9
                outcome = family.outcome(np.repeat([1.0, 0.0], len(mean)), weights=shares)
                columns = np.tile(columns, (2, 1))
        return family.covariate_coef(outcome, columns)[-len(means) :]


def plant(rng, X, covariates, kind, family="gaussian", twist="plain"):
    """The effects explain a tenth of the variance above 1,000 rows, and else 35%.

    For binary outcomes that is the variance of the latent logistic one.
    """
    n, coef = len(X), effects(rng, kind, X.shape[1])
    share = 0.10 if n > 1000 else 0.35
    noise = {"gaussian": 1.0, "binomial": np.pi**2 / 3, "poisson": 0.6, "cox": np.pi**2 / 6}[family]
    if coef.any():
        coef *= np.sqrt(noise * share / (1 - share)) / cleared(X @ coef, covariates).std()
    planted = Planted(X, covariates, coef, family, twist, X @ coef)
    if twist.endswith("clusters"):
        planted.by_row["groups"] = _clusters(rng, X, 5 if twist == "clusters" else -(-n // 8))
    if twist == "weights":
        weights = rng.lognormal(0.3 * np.clip(X[:, 0], -3, 3), 0.7)
        planted.by_row["sample_weight"] = weights / weights.mean()
    if twist == "overdispersed":
        planted.by_row["offset"] = rng.normal(1.0, 0.5, n)
    planted.y = planted.draw(rng)
    return planted
