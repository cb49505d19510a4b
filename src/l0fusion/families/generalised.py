"""Building the losses of any smooth family."""

from dataclasses import replace

import numpy as np

from l0fusion.families.family import Loss
from l0fusion.families.outcome import Outcome
from l0fusion.families.search import SearchedDeviance
from l0fusion.families.smooth import Smooth
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.linalg import RANK_TOLERANCE, regress, scale_rows
from l0fusion.numerics.matrix import Features
from l0fusion.solvers.problem import check_magnitudes, large_offsets


class Generalised(Smooth):
    """A family whose loss is a `Deviance`, unless it has a quicker one."""

    def loss(
        self, X: Features, outcome: Outcome, Z: Floats, support: Ints, training: Bools | None = None
    ) -> Loss:
        rows = np.ones(len(X), np.bool_) if training is None else training
        loss = self._loss(X[:, support], outcome, Z, rows, np.empty((0, len(support))))
        return replace(loss, n_screened_out=X.shape[1] - len(support))

    def distance(
        self, X: Floats, outcome: Outcome, Z: Floats, target: Floats, centre: Floats, ridge: Floats
    ) -> Loss:
        anchor = target + Z @ self.covariate_coef(outcome, Z, target)
        # The ridge is for columns of length one, and so in units of a row's mean information.
        ridge = ridge * np.sqrt(self.typical_curvature(outcome, Z))
        loss = self._loss(X, outcome, Z, np.ones(len(X), np.bool_), np.diag(ridge))
        return replace(loss, anchor=anchor, wanted=ridge * centre)

    def typical_curvature(self, outcome: Outcome, Z: Floats) -> float:
        null = self.likelihood(outcome)(Z @ self.covariate_coef(outcome, Z))
        return float(null.curvature.sum() / outcome.weights_of().sum())

    def _loss(
        self, X: Floats, outcome: Outcome, Z: Floats, training: Bools, further: Floats
    ) -> SearchedDeviance:
        X, Z = outcome.levelled(X), outcome.levelled(Z)
        offsets = large_offsets(X, Z)
        features = X - offsets
        check_magnitudes(features)
        lengths = np.linalg.norm(features[training], axis=0)
        fitted = outcome.subset(training)
        mapping = self.covariate_map(fitted, Z[training])
        on_covariates = regress(Z[training], features[training], fitted.root)
        features -= Z @ on_covariates
        on_covariates[:1] += offsets
        # What is left of a column in the covariates' span is rounding error, not signal.
        features[:, np.linalg.norm(features[training], axis=0) <= 1e-13 * lengths] = 0.0
        span, triangle = _orthonormal(
            np.vstack([scale_rows(features[training], fitted.root), further])
        )
        span[:, : len(fitted)] /= np.sqrt(fitted.weights_of())
        covariates = (Z @ mapping).T
        inside = np.ascontiguousarray(covariates[:, training])
        start = self.fit_covariates(fitted, inside).coef
        return SearchedDeviance(
            family=self,
            outcome=outcome,
            training=training,
            basis=np.vstack([np.pad(inside, ((0, 0), (0, len(further)))), span]),
            triangle=triangle,
            to_alpha=np.hstack([mapping, -on_covariates]),
            held_out=np.vstack([covariates[:, ~training], features[~training].T]),
            start=np.append(start, np.zeros(len(span))),
        )


def _orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """Give an orthonormal basis (k, n) of the columns' span, and their coordinates (k, m) in it."""
    lengths = np.linalg.norm(columns, axis=0)
    scaled = columns / np.where(lengths > 0, lengths, 1.0)
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    # Far quicker than the SVD, and accurate where the columns are well apart.
    if values.min(initial=1.0) > 1e-4:
        roots = np.sqrt(values)
        return (vectors / roots).T @ scaled.T, (vectors * roots).T * lengths
    left, singular, right = np.linalg.svd(scaled, full_matrices=False)
    kept = singular > RANK_TOLERANCE
    return left[:, kept].T, singular[kept, None] * right[kept] * lengths
