"""Exact groups among the screened features, fitted without a penalty."""

from collections.abc import Sequence

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.fitting import refit, refit_choice
from l0fusion.chain.fusing import Walk
from l0fusion.chain.kinds.kind import ChainResult, Kind, KindWords, Limits, SparseTuning
from l0fusion.chain.records import ALL_ROWS
from l0fusion.chain.reduction import screen
from l0fusion.chain.settings import ChainSettings
from l0fusion.numerics.arrays import Floats, Ints


class SparseFit(Kind):
    name = "sparse"
    words = KindWords("This is the sparse fit: {method} on exact groups.")

    def fit(
        self,
        design: Design,
        tuning: SparseTuning,
        walks: Sequence[Walk],
        settings: ChainSettings,
        threads: int = 1,
        deadline: float | None = None,
    ) -> ChainResult:
        sparsity, screened, selection = tuning
        if self.choice.by_evidence and selection.likeliest:
            selection = selection.likeliest
        fit = refit_choice(design, screened, selection, settings, threads, deadline)
        return ChainResult(sparsity, screened, selection, fit, self)

    def repeat(
        self, part: Design, limits: Limits, settings: ChainSettings, deadline: float | None
    ) -> Ints:
        sparsity, n_groups, max_nonzero = limits
        screened = screen(part, sparsity, ALL_ROWS, settings)
        return refit(part, screened, n_groups, max_nonzero, settings, 1, deadline).labels

    def before_fusing(self, result: ChainResult) -> Floats:
        fit = result.fit
        estimates = np.full(len(fit.coef), np.nan)
        estimates[fit.support] = fit.unfused_coef[fit.support]
        return estimates

    def screening_note(self, result: ChainResult) -> str:
        return result.sparsity.note

    def is_unscreened(self, result: ChainResult) -> bool:
        return result.sparsity.skipped


class NoFeatures(SparseFit):
    """The covariates alone. After a test that finds nothing, screening keeps no feature."""

    name = "none"
    words = KindWords("")
