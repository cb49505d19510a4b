"""The fused coefficients that are nearest to the mean of the elastic nets."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.fusing import (
    Walk,
    distance_to,
    fit_nearest,
    select_simplest,
    walk,
    within_licence,
)
from l0fusion.chain.kinds.kind import ChainResult, Choice, Kind, KindWords, Limits, SparseTuning
from l0fusion.chain.nets import Target, discounted_rows, refit_target
from l0fusion.chain.settings import ChainSettings
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import serial_blas
from l0fusion.solvers.solution import InfeasibleError

logger = logging.getLogger(__name__)

_SMALL_LICENCE = (
    "Gurobi's licence is too small for the best shrunk fit, so this one has fewer features or "
    "groups. The native solver has no such limit."
)


class ShrunkFit(Kind):
    name = "shrunk"
    words = KindWords(
        "This is the shrunk fit: each group stands for similar, shrunken effects.",
        objective="distance",
        objective_in_full="distance from the elastic nets",
        proven="nearest to the elastic nets",
        estimates="Elastic nets",
        column="shrunk",
        error="Estimated error",
    )

    @property
    def _target(self) -> Target:
        assert self.choice.target
        return self.choice.target

    @classmethod
    def pose(cls, choice: Choice, design: Design, settings: ChainSettings) -> Self:
        target = cls(choice)._target
        with serial_blas():
            rows = discounted_rows(design)
            return cls(choice, distance_to(target.coef, target.ridge, rows, design, settings))

    def fit(
        self,
        design: Design,
        tuning: SparseTuning,
        walks: Sequence[Walk],
        settings: ChainSettings,
        threads: int = 1,
        deadline: float | None = None,
    ) -> ChainResult:
        assert self.distance
        selection = select_simplest(within_licence(walks, self.distance, settings), self._target)
        warning = ""
        if selection.chosen != select_simplest(walks, self._target).chosen:
            warning = _SMALL_LICENCE
            logger.warning(warning)
        cell = selection.n_groups, selection.max_nonzero, selection.start
        screened, narrowed, fit = fit_nearest(
            design, self.distance, *cell, settings, threads, deadline
        )
        kind = replace(self, distance=narrowed)
        return ChainResult(tuning.sparsity, screened, selection, fit, kind, warning)

    def repeat(
        self, part: Design, limits: Limits, settings: ChainSettings, deadline: float | None
    ) -> Ints:
        with serial_blas():
            rows = discounted_rows(part)
            coef = refit_target(rows, self._target)
            distance = distance_to(coef, self._target.ridge, rows, part, settings)
        found = walk(distance, limits.n_groups, settings, np.array([limits.max_nonzero]))
        if not np.isfinite(found.distance[0]):
            raise InfeasibleError("The links allow none.")
        cell = limits.n_groups, limits.max_nonzero, found.labels[0]
        return fit_nearest(part, distance, *cell, settings, 1, deadline)[2].labels

    def before_fusing(self, result: ChainResult) -> Floats:
        return self._target.coef

    def screening_note(self, result: ChainResult) -> str:
        if self.is_unscreened(result):
            return "The shrunk fit's final search had every feature."
        return (
            f"The shrunk fit's screened features, {len(result.fit.support)} in all, are those that "
            "local search took from the nets' largest coefficients, filled up with the next "
            "largest. A proof does not cover the others."
        )

    def is_unscreened(self, result: ChainResult) -> bool:
        return len(result.fit.support) == len(result.fit.labels)
