"""Cross-validated ridge by Lanczos steps, which serve every penalty at once.

With K = XXᵀ, the fit is Xᵀ(K + λ)⁻¹y. After k steps, (K + λ)⁻¹y ≈ ‖y‖ Q (T + λ)⁻¹e₁ for a small
tridiagonal T. A step is one pass over X for all folds, so no p × p or n × n matrix is made.
"""

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.screening.training import Standardised, Tuned, images

# In units of the mean non-zero eigenvalue of K, from a fit of almost nothing to almost no penalty.
_PENALTIES = np.geomspace(1e3, 1e-4, 57)
_MOST_STEPS = 200
_STEPS_PER_CHECK = 5
# A penalty counts once its residual is under this share of the outcome's length.
_TOLERANCE = 1e-3
_PATIENCE_STEPS = 4


class _Lanczos:
    """The recurrence of one training set, with K times each vector on the held-out rows."""

    def __init__(self, data: Standardised, keeps_vectors: bool) -> None:
        self.data, self._keeps_vectors = data, keeps_vectors
        self._length = float(np.linalg.norm(data.y[data.rows]))
        self.vector = data.y * data.rows / (self._length or 1.0)
        self._last = np.zeros_like(self.vector)
        self._diagonal: list[float] = []
        self._beside: list[float] = [0.0]
        self.kept: list[Floats] = []

    def step(self, image: Floats) -> None:
        """Go on, given K times `vector` on all rows."""
        data = self.data
        self.kept.append(self.vector if self._keeps_vectors else image[~data.rows])
        rest = image * data.rows - self._beside[-1] * self._last
        self._diagonal.append(float(rest @ self.vector))
        rest -= self._diagonal[-1] * self.vector
        rest -= data.rows * (data.basis @ (rest @ data.basis))
        size = float(np.linalg.norm(rest))
        # Where the space is used up, the rest is rounding.
        self._beside.append(size if size > 1e-10 * max(self._diagonal) else 0.0)
        self._last, self.vector = self.vector, rest / size if self._beside[-1] else 0 * rest

    def solve(self, penalties: Floats) -> tuple[Floats, Floats]:
        """Give each penalty's weights of the vectors, and its relative residual."""
        values, vectors = np.linalg.eigh(np.diag(self._diagonal) + np.diag(self._beside[1:-1], -1))
        weights = (vectors[0] / (np.maximum(values, 0.0) + penalties[:, None])) @ vectors.T
        return self._length * weights, self._beside[-1] * np.abs(weights[:, -1])

    def held_out(self, weights: Floats) -> Floats:
        """Give the residuals of a fold's test rows."""
        return self.data.y[~self.data.rows] - weights @ np.array(self.kept)

    def coef(self, weights: Floats, threads: int) -> Floats:
        dual = weights @ np.array(self.kept)
        return self.data.products(dual[None], threads)[0] * self.data.scales**2


def penalty_grid(data: Standardised) -> Floats:
    return _PENALTIES * max(1.0, np.count_nonzero(data.scales) / max(data.degrees_of_freedom, 1))


def _steps_per_check(data: Standardised) -> int:
    """On a large matrix, a step costs far more than seeing whether it was the last."""
    return 1 if data.X.is_large else _STEPS_PER_CHECK


def _step(runs: list[_Lanczos], threads: int) -> None:
    found = images([run.data for run in runs], np.array([run.vector for run in runs]), threads)
    for run, image in zip(runs, found, strict=True):
        run.step(image)


def tune_ridge(sets: list[Standardised], threads: int = 1) -> Tuned:
    """Give the fit with the lowest CV error. `sets` holds all rows, and then each fold."""
    whole, *folds = runs = [_Lanczos(data, not at) for at, data in enumerate(sets)]
    penalties = penalty_grid(sets[0])
    for step in range(1, _MOST_STEPS + 1):
        _step(runs, threads)
        if step % _steps_per_check(sets[0]):
            continue
        weights, misses = zip(*(run.solve(penalties) for run in runs), strict=True)
        errors = sum(
            np.square(run.held_out(weight)).sum(axis=1)
            for run, weight in zip(folds, weights[1:], strict=True)
        )
        solved = int(np.argmax(np.append(np.max(misses, axis=0) > _TOLERANCE, True)))
        best = int(np.argmin(np.asarray(errors)[: max(solved, 1)]))
        if solved == len(penalties) or solved > best + _PATIENCE_STEPS:
            break
    predictor = np.empty(len(sets[0].y))
    for run, weight in zip(folds, weights[1:], strict=True):
        out = ~run.data.rows
        predictor[out] = (
            run.data.baseline[out] + weight[best] @ np.array(run.kept) / run.data.root[out]
        )
    coef = whole.coef(weights[0][best], threads)
    return Tuned(coef, predictor[None], 0.0, float(penalties[best]))


def fit_ridge(data: Standardised, penalty: float) -> Floats:
    run = _Lanczos(data, keeps_vectors=True)
    for _ in range(_MOST_STEPS // _steps_per_check(data)):
        for _ in range(_steps_per_check(data)):
            _step([run], 1)
        [weights], [miss] = run.solve(np.array([penalty]))
        if miss <= _TOLERANCE:
            break
    return run.coef(weights, 1)
