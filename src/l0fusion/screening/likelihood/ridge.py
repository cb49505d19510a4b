"""Cross-validated ridge for a deviance, solved in a subspace that grows by the gradient.

One subspace serves every penalty, and one round is one pass over X for all folds. A direction is
kept as the vector d of which it is Xᵀd, so nothing of the size of X is made.
"""

import numpy as np

from l0fusion.families.newton import minimise
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import thread_map
from l0fusion.screening.likelihood.scores import Scored
from l0fusion.screening.ridge import penalty_grid
from l0fusion.screening.training import Tuned, images

_MOST_DIRECTIONS = 200
# A penalty counts once no step out of the subspace can gain more deviance than this.
_TOLERANCE = 0.1
# The first penalty gives the fit at most this many degrees of freedom.
_FIRST_FREEDOM = 0.3
_PATIENCE_STEPS = 2


class _Subspace:
    """`lines` holds the covariates, and then X times each of the orthonormal directions."""

    def __init__(self, data: Scored) -> None:
        self.data, self._q = data, len(data.covariates)
        self.lines, self.duals = data.covariates, np.empty((0, len(data.y)))
        self.coef, self.predictor, self._sizes = data.start, data.baseline, np.ones(self._q)
        self.point = data.likelihood(self.predictor)

    def solve(self, penalty: float) -> Floats:
        """Fit within the subspace, and give the dual of the gradient's part outside it."""
        data, sizes = self.data, self._sizes
        ridge = data.unit * penalty * (np.arange(len(sizes)) >= self._q) / sizes**2
        columns, start = self.lines / sizes[:, None], self.coef * sizes
        found = minimise(data.likelihood, columns, start, _TOLERANCE, ridge)
        self.coef, self.predictor = found.coef / sizes, found.coef @ columns
        self.point = data.likelihood(self.predictor)
        residual = data.residual(self.point)
        return residual - self.lines[self._q :] @ (residual * data.root) @ self.duals

    def grow(self, dual: Floats, image: Floats, penalty: float) -> bool:
        """Add a direction if it may gain much. `image` is X Xᵀ `dual`."""
        data, overlap = self.data, self.duals @ image
        dual, image = (
            dual - overlap @ self.duals,
            image - overlap @ self.lines[self._q :] * data.root,
        )
        square = float(dual @ image)
        enough = _TOLERANCE * data.noise(float(self.point.deviance) / data.n_samples)
        if data.unit * square / penalty <= enough or len(self.duals) == _MOST_DIRECTIONS:
            return False
        self.duals = np.vstack([self.duals, dual / np.sqrt(square)])
        self.lines = np.vstack([self.lines, image / data.root / np.sqrt(square)])
        self.coef = np.append(self.coef, 0.0)
        self._sizes = np.append(self._sizes, np.linalg.norm(image * data.rows) / np.sqrt(square))
        return True

    def dual(self) -> Floats:
        return self.coef[self._q :] @ self.duals


def _settle(runs: list[_Subspace], penalty: float, threads: int) -> None:
    while runs:
        duals = thread_map(lambda run: run.solve(penalty), runs, threads)
        found = images([run.data for run in runs], np.array(duals), threads)
        steps = zip(runs, duals, found, strict=True)
        runs = [run for run, dual, image in steps if run.grow(dual, image, penalty)]


def _coef(data: Scored, dual: Floats, threads: int) -> Floats:
    return data.products(dual[None], threads)[0] * data.scales**2


def tune_ridge(sets: list[Scored], threads: int = 1) -> Tuned:
    """Give the fit with the lowest CV error. `sets` holds all rows, and then each fold."""
    whole, *folds = runs = [_Subspace(data) for data in sets]
    penalties, least, since_best = penalty_grid(sets[0])[::2], np.inf, 0
    first = int(np.argmax(penalties < np.count_nonzero(sets[0].scales) / _FIRST_FREEDOM))
    for penalty in penalties[first:]:
        _settle(runs, penalty, threads)
        predictors = np.array([run.predictor for run in folds])
        trained = sum(run.point.deviance for run in folds)
        error = whole.data.likelihood(predictors).deviance.sum() - trained
        since_best += 1
        # Where no fold's fit has moved, the errors differ by rounding, which must not decide.
        if error + 1e-10 * abs(error) < least:
            least, since_best = error, 0
            best = whole.dual(), predictors, float(penalty)
        elif since_best >= _PATIENCE_STEPS:
            break
    return Tuned(_coef(sets[0], best[0], threads), best[1], 0.0, best[2])


def fit_ridge(data: Scored, penalty: float) -> Floats:
    run = _Subspace(data)
    for multiple in (16, 4, 1):
        _settle([run], multiple * penalty, 1)
    return _coef(data, run.dual(), 1)
