"""Whether Cox's hazard ratios stay the same over time: the score test of Grambsch and Therneau."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from l0fusion.data.wording import shortened
from l0fusion.families import Outcome
from l0fusion.families.cox import Cox, Partial
from l0fusion.families.risk_sets import RiskSets
from l0fusion.families.survival import kaplan_meier
from l0fusion.families.variance import DesignVariance
from l0fusion.inference.wald import hotelling
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.multiplicity import holm
from l0fusion.numerics.parallel import serial_blas

LEVEL = 0.05
_FEWEST_EVENTS = 10
# A curve is a cubic in the transformed time. It leaves out the first and last events' own times.
_DEGREE, _GRID = 3, np.linspace(0.03, 0.97, 48)


class HazardTest(NamedTuple):
    """`curve` is the log hazard ratio of a term's first column on the grid, and its error."""

    term: str
    chi_square: float
    n_columns: int
    p_value: float
    p_adjusted: float = np.nan
    estimate: float = np.nan
    curve: Floats | None = None


@dataclass(frozen=True)
class HazardTests:
    """`times` is the curves' grid. The tests may use the design, and time may enter by rank."""

    terms: Sequence[HazardTest] = ()
    overall: HazardTest | None = None
    times: Floats | None = None
    is_robust: bool = False
    skipped: str = ""
    is_ranked: bool = False

    @property
    def failed(self) -> list[HazardTest]:
        return [test for test in self.terms if test.p_adjusted <= LEVEL]

    @property
    def warning(self) -> str:
        if not self.failed:
            return ""
        named = ", ".join(f"{shortened(t.term)} (p = {t.p_value:.2g})" for t in self.failed)
        return (
            f"The hazards are not proportional for {named}. Such a hazard ratio changes with time, "
            "and its estimate is an average over this study's follow-up."
        )


def check_hazards(
    outcome: Outcome, columns: Floats, terms: Sequence[tuple[str, list[int]]]
) -> HazardTests:
    """Regress on `columns`, and test each of the `terms` for an effect that changes with time."""
    family = Cox()
    if family.n_informative(outcome) < _FEWEST_EVENTS:
        return HazardTests(skipped=f"It needs {_FEWEST_EVENTS} events.")
    with serial_blas():
        columns = outcome.levelled(columns)
        spreads = np.std(columns, axis=0) * np.sqrt(len(columns))
        lines = ((columns - columns.mean(axis=0)) / np.where(spreads > 0, spreads, 1.0)).T
        found = family.fit_covariates(outcome, lines)
        trends = _Trends(outcome, lines, found.coef @ lines)
        if not found.converged or found.runs_off() or not trends.are_determined:
            return HazardTests(skipped="The events do not determine every hazard ratio over time.")
        times, curves = trends.curves(found.coef)
        tests = [trends.test(name, own) for name, own in terms]
        overall = trends.test("overall", list(range(len(lines))))
    firsts = [own[0] for _, own in terms]
    adjusted = holm(np.array([test.p_value for test in tests]))
    tests = [
        test._replace(
            p_adjusted=p, estimate=found.coef[at] / spreads[at], curve=curves[at] / spreads[at]
        )
        for test, p, at in zip(tests, adjusted, firsts, strict=True)
    ]
    return HazardTests(
        tests, overall, times, trends.freedom is not None, is_ranked=trends.is_ranked
    )


class _Trends:
    """The scores of each column times g(t), where g is 1 − Kaplan–Meier just before t.

    Under delayed entry, that curve can fall to 0 while few have entered. Then g is the times' rank.
    """

    def __init__(self, outcome: Outcome, lines: Floats, predictor: Floats) -> None:
        times, survival, _ = kaplan_meier(replace(outcome, weights=None))
        assert outcome.event is not None
        self.is_ranked = bool(
            (survival[times < outcome.values[outcome.event > 0].max()] <= 0).any()
        )
        if self.is_ranked:
            survival = np.linspace(1, 0, len(times) + 1)[1:]
        self._elapsed = 1 - np.append(1.0, survival)[np.searchsorted(times, outcome.values)]
        sets = RiskSets.of(outcome, outcome.weights_of())
        plain, timed, twice = (
            Partial(sets.with_times_weighted(self._elapsed**power), predictor) for power in range(3)
        )
        self._outcome, self._lines, self._plain = outcome, lines, plain
        self._inverse = np.linalg.pinv(plain.information(lines), 1e-12, hermitian=True)
        across, whole = timed.information(lines), twice.information(lines)
        self._score = lines @ timed.score
        self._variance = whole - across @ self._inverse @ across
        self.are_determined = np.linalg.eigvalsh(self._variance)[0] > 1e-10 * np.trace(whole)
        self.freedom: float | None = None
        # Start-stop rows with one event a person need no sandwich, and equal R's test without.
        shares_events = outcome.cluster is not None and outcome.totals(outcome.event).max() > 1
        if outcome.weights is not None or shares_events:
            influence = timed.scores(lines) - across @ self._inverse @ plain.scores(lines)
            design = DesignVariance(outcome)
            self._variance, self.freedom = design.covariance(influence), design.freedom

    def test(self, name: str, own: list[int]) -> HazardTest:
        from scipy.special import chdtrc

        score, variance = self._score[own], self._variance[np.ix_(own, own)]
        distance = float(score @ np.linalg.pinv(variance, hermitian=True) @ score)
        if self.freedom is None:
            return HazardTest(name, distance, len(own), float(chdtrc(len(own), distance)))
        is_testable = self.freedom >= len(own)
        p_value = hotelling(distance, len(own), self.freedom) if is_testable else np.nan
        return HazardTest(name, distance, len(own), p_value)

    def curves(self, coef: Floats) -> tuple[Floats, Floats]:
        """Smooth the scaled Schoenfeld residuals. Give times, and curves of shape (d, 2, times)."""
        events = self._plain.sets.events
        weights, elapsed = self._plain.sets.failures[events], self._elapsed[events]
        scaled = coef[:, None] + weights.sum() * self._inverse @ self._plain.residuals(self._lines)
        degree = min(_DEGREE, len(np.unique(elapsed)) - 1)
        basis = np.vander(elapsed, degree + 1)
        grid = np.vander(np.quantile(elapsed, _GRID), degree + 1)
        smoother = grid @ np.linalg.pinv(basis * np.sqrt(weights)[:, None]) * np.sqrt(weights)
        errors = np.sqrt(np.outer(weights.sum() * np.diag(self._inverse), (smoother**2).sum(1)))
        times = np.quantile(self._outcome.values[events], _GRID)
        return times, np.stack([scaled @ smoother.T, errors], axis=1)
