"""One regression in every completed copy, pooled by Rubin's rules."""

from collections.abc import Callable, Sequence

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.inference.robust import Regression, RobustFit, Sandwich, with_intervals
from l0fusion.numerics.arrays import Bools, Floats, Ints


def between(estimates: Floats) -> Floats:
    """Give what the copies, along the first axis, add to the variance of their mean."""
    return np.asarray((1 + 1 / len(estimates)) * estimates.var(axis=0, ddof=1))


def pooled_freedom(missing: Floats, complete: Floats, n_copies: int) -> Floats:
    """Give Barnard and Rubin's degrees of freedom, from the variance's `missing` share."""
    observed = (complete + 1) / (complete + 3) * complete * (1 - missing)
    return np.asarray(
        np.maximum(1 / (missing**2 / (n_copies - 1) + 1 / np.maximum(observed, 1)), 1)
    )


def rubin(
    estimates: Floats, errors: Floats, spreads: Floats, freedom: Floats, tail: Floats | float
) -> RobustFit:
    """Pool arrays of shape (M, k). `spreads` are the `errors`, corrected for a small sample."""
    added = between(estimates)
    se, spread = (np.sqrt(np.mean(each**2, axis=0) + added) for each in (errors, spreads))
    freedom = pooled_freedom(added / np.maximum(spread**2, 1e-300), freedom, len(estimates))
    return with_intervals(estimates.mean(axis=0), se, spread, freedom, tail)


class Pooled(Regression):
    def __init__(self, copies: Sequence[Sandwich]) -> None:
        self._copies = copies
        self.trouble = next(filter(None, (each.trouble for each in copies)), "")
        # Small-sample corrections depend on the design, and hardly on the copy.
        self._first = copies[0]
        self.width = self._first.width

    def _between(self, sums: Floats) -> Floats:
        points = np.array([each.points(sums) for each in self._copies])
        return np.asarray((1 + 1 / len(points)) * np.atleast_2d(np.cov(points.T)))

    def _within(self, sums: Floats) -> Floats:
        return np.asarray(np.mean([each.covariance(sums) for each in self._copies], axis=0))

    def covariance(self, sums: Floats) -> Floats:
        return self._within(sums) + self._between(sums)

    def working_covariance(self, sums: Floats) -> Floats:
        return self._first.working_covariance(sums)

    def missing_information(self, sums: Floats) -> Floats:
        """Give the share of each sum's variance that the imputations add."""
        return np.diag(self._between(sums)) / np.maximum(np.diag(self.covariance(sums)), 1e-300)

    def small_sample(self, line: Floats) -> tuple[float, float]:
        share, freedom = self._first.small_sample(line)
        if not share > 1e-6:
            return share, freedom
        within, added = self._within(line[None])[0], self._between(line[None])[0]
        total = np.maximum(within / min(share, 1.0) + added, 1e-300)
        pooled = pooled_freedom(added / total, np.array([freedom]), len(self._copies))
        return float(((within + added) / total)[0]), float(pooled[0])

    def errors(self, sums: Floats, as_in_r: bool = False) -> tuple[Floats, Floats]:
        estimates, errors = np.stack([each.errors(sums, as_in_r) for each in self._copies], axis=1)
        return estimates.mean(axis=0), np.sqrt(np.mean(errors**2, axis=0) + between(estimates))


def regress(
    design: Design,
    columns: Callable[[Design], Sequence[Floats]],
    rows: Ints | Bools | slice = slice(None),
    as_sample: bool = False,
) -> Regression:
    """Regress the outcome on the `columns` of each copy and then its covariates, in some `rows`."""
    outcome = design.outcome.subset(rows)
    outcome = outcome.as_sample() if as_sample else outcome
    fits = [
        Sandwich(copy.family, outcome, np.column_stack([*columns(copy), copy.Z])[rows])
        for copy in design.each_copy()
    ]
    return Pooled(fits) if fits[1:] else fits[0]
