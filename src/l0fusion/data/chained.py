"""Completing a table by chained equations.

Each incomplete column is regressed on the others in turn, with its coefficients drawn from their
posterior. A missing value is then taken from one of the rows with the nearest predictions, and one
below a limit is drawn from the normal tail. scikit-learn's imputer has neither categories nor a
limit for each cell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from l0fusion.numerics.arrays import Bools, Floats, Ints, blocks
from l0fusion.numerics.parallel import serial_blas
from l0fusion.numerics.sets import Sets

_SWEEPS, _SWEEPS_OF_MANY, _MANY_COLUMNS = 10, 5, 200
_MOST_RELATED, _ROWS_PER_PREDICTOR = 25, 5
_DONORS = 5
# Draws below a limit depend on the last ones, so they take several steps in a sweep.
_TAIL_STEPS = 3
_RIDGE = 1e-5


@dataclass(frozen=True)
class Column:
    """`values` are NaN where missing, and for a category number its `n_levels` levels.

    `limits` are NaN but for the missing values that lie below them. With a `log_offset`, the
    regressions take the log of the value plus that.
    """

    values: Floats
    is_feature: bool
    n_levels: int = 0
    limits: Floats | None = None
    log_offset: float | None = None

    @cached_property
    def gaps(self) -> Bools:
        return np.isnan(self.values)

    def modelled(self, values: Floats) -> Floats:
        """Give the regressions' columns, in shape (n, 1) or (n, levels − 1)."""
        if self.n_levels:
            return 1.0 * (values[:, None] == np.arange(1, self.n_levels))
        return (values if self.log_offset is None else np.log(values + self.log_offset))[:, None]

    def as_read(self, modelled: Floats) -> Floats:
        return modelled if self.log_offset is None else np.exp(modelled) - self.log_offset


@dataclass(frozen=True)
class Incomplete:
    """`known` (n, a) is in every regression. Rows of the same `units` are alike."""

    columns: list[Column]
    known: Floats
    units: Ints | None

    @cached_property
    def targets(self) -> list[int]:
        return [at for at, column in enumerate(self.columns) if column.gaps.any()]

    def draw(self, seed: int, n_sweeps: int | None = None) -> Floats:
        """Give one copy's missing values, column after column."""
        if n_sweeps is None:
            n_sweeps = _SWEEPS if len(self.targets) <= _MANY_COLUMNS else _SWEEPS_OF_MANY
        with serial_blas():
            chain = _Chain(self, np.random.default_rng(seed))
            for at in self.targets * n_sweeps:
                chain.update(at)
        return np.concatenate([np.empty(0), *(chain.drawn[at] for at in self.targets)])

    @cached_property
    def predictors(self) -> dict[int, list[int]]:
        """Give each target all covariates, and the features that go most with it."""
        features = [at for at, column in enumerate(self.columns) if column.is_feature]
        covariates = [at for at, column in enumerate(self.columns) if not column.is_feature]
        lines = np.vstack([_unit_lines(self.columns[at]) for at in features], dtype=np.float32)
        n_fixed = self.known.shape[1] + sum(max(self.columns[at].n_levels, 1) for at in covariates)
        found = {}
        for part in blocks(len(self.targets), 256):
            own = [_unit_lines(self.columns[at]) for at in self.targets[part]]
            overlaps = np.abs(np.vstack(own, dtype=np.float32) @ lines.T)
            by_target = np.split(overlaps, np.cumsum([len(each) for each in own])[:-1])
            for at, overlap in zip(self.targets[part], by_target, strict=True):
                room = np.count_nonzero(~self.columns[at].gaps) // _ROWS_PER_PREDICTOR - n_fixed
                order = np.argsort(-overlap.max(axis=0, initial=0), kind="stable")
                related = [features[place] for place in order[: _MOST_RELATED + 1]]
                others = [other for other in related if other != at]
                others = others[: int(np.clip(room, 2, _MOST_RELATED))]
                found[at] = [other for other in covariates if other != at] + others
        return found


def _unit_lines(column: Column) -> Floats:
    """Centre and scale the observed values, and put zeros in the gaps."""
    observed = _standardised(column.modelled(column.values[~column.gaps]))
    lines = np.zeros((observed.shape[1], len(column.values)))
    lines[:, ~column.gaps] = observed.T / np.sqrt(len(observed))
    return lines


def _standardised(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    spreads = centred.std(axis=0)
    return np.asarray(centred / np.where(spreads > 0, spreads, 1.0))


class _Chain:
    def __init__(self, table: Incomplete, rng: np.random.Generator) -> None:
        self._table, self._rng = table, rng
        self._sets = None if table.units is None else Sets(table.units)
        self.drawn: dict[int, Floats] = {}
        self._current: list[Floats] = []
        for at, column in enumerate(table.columns):
            values, gaps = column.values.copy(), column.gaps
            if gaps.any():
                start = rng.choice(values[~gaps], np.count_nonzero(gaps))
                if column.limits is not None:
                    start = np.where(np.isnan(column.limits[gaps]), start, column.limits[gaps])
                values[gaps] = self.drawn[at] = start
            self._current.append(column.modelled(values))

    def update(self, at: int) -> None:
        column, target = self._table.columns[at], self._current[at]
        if not target.shape[1]:  # a category of one level
            return
        parts = [self._table.known, *(self._current[other] for other in self._table.predictors[at])]
        if self._sets is not None:
            parts.append(self._mean_of_the_others(target))
        predictors = np.column_stack([np.ones(len(target)), _standardised(np.hstack(parts))])
        if column.limits is None:
            self.drawn[at] = self._from_donors(column, predictors, target)
            target[column.gaps] = column.modelled(self.drawn[at])
        else:
            self._from_tails(column, column.limits, predictors, target)
            self.drawn[at] = column.as_read(target[column.gaps, 0])

    def _mean_of_the_others(self, target: Floats) -> Floats:
        """Give each row what the other rows of its unit have, shrunk where they are few."""
        assert self._sets is not None
        centred = (target - target.mean(axis=0)).T
        others = self._sets.spread(self._sets.sums(centred)) - centred
        return (others / self._sets.spread(self._sets.sizes.astype(float))).T

    def _regress(self, predictors: Floats, target: Floats) -> tuple[Floats, Floats, Floats]:
        """Give the estimates, a draw of the coefficients, and one of the errors' SD."""
        n, d = predictors.shape
        root = np.linalg.cholesky(
            predictors.T @ predictors + _RIDGE * n * np.diag(np.arange(d) > 0)
        )
        inverse = np.linalg.inv(root)
        coef = inverse.T @ (inverse @ (predictors.T @ target))
        squares = np.square(target - predictors @ coef).sum(axis=0)
        sd = np.sqrt(squares / self._rng.chisquare(max(n - d, 1), len(squares)))
        return coef, coef + sd * (inverse.T @ self._rng.standard_normal(coef.shape)), sd

    def _from_donors(self, column: Column, predictors: Floats, target: Floats) -> Floats:
        from scipy.spatial import KDTree

        observed = predictors[~column.gaps]
        coef, drawn, _ = self._regress(observed, target[~column.gaps])
        # Equal predictions would otherwise always offer the same few donors.
        fitted = observed @ coef
        jitter = 1e-8 * (target.std(axis=0) + np.finfo(float).tiny)
        fitted += jitter * self._rng.standard_normal(fitted.shape)
        wanted = predictors[column.gaps] @ drawn
        n_donors = min(_DONORS, len(fitted))
        nearest = KDTree(fitted, balanced_tree=False).query(wanted, range(1, n_donors + 1))[1]
        donors = nearest[np.arange(len(wanted)), self._rng.integers(n_donors, size=len(wanted))]
        return np.asarray(column.values[~column.gaps][donors])

    def _from_tails(
        self, column: Column, limits: Floats, predictors: Floats, target: Floats
    ) -> None:
        from scipy.special import log_ndtr, ndtri_exp

        gaps = column.gaps
        ceilings = np.nan_to_num(column.modelled(limits[gaps])[:, 0], nan=np.inf)
        for _ in range(_TAIL_STEPS):
            _, coef, sd = self._regress(predictors, target)
            means, sd = predictors[gaps] @ coef[:, 0], sd + np.finfo(float).tiny
            log_chances = log_ndtr((ceilings - means) / sd) - self._rng.exponential(size=len(means))
            target[gaps, 0] = np.fmin(means + sd * ndtri_exp(log_chances), ceilings)
