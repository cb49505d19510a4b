"""What the page and the figures say about a run, worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from l0fusion.chain.sparsity import reason_to_skip
from l0fusion.inference.records import NO_MOVE, Analysis, Verdict
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.report._contrasts import Shown, measure_of
from l0fusion.report._effects import QuotedGroup, Term, quoted_groups, terms_of
from l0fusion.report._names import Names
from l0fusion.results.bundle import Results
from l0fusion.results.units import Units, shared_units

Found = TypeVar("Found", bound=Analysis)

# A move that raises the deviance by less than this many dispersions is about two standard errors.
FRAGILE_BELOW = 4.0
OFTEN_SELECTED = 0.5
_MOST_RIVALS = 10
_MOST_ROWS_WITH_ZEROS = 45

METHOD_NAMES = {
    "fusion": "L0-Fusion",
    "covariates": "Covariates only",
    "unfused": "Screened, without fusion",
    "mcp": "MCP",
    "lasso": "Lasso",
    "ridge": "Ridge",
    "elastic_net": "Elastic net",
}
_RIVAL_METHODS = {
    "unfused": "the screened fit without fusion",
    "mcp": "MCP",
    "lasso": "the lasso",
    "ridge": "ridge",
    "elastic_net": "the elastic net",
}


def ran(analysis: Found | None) -> Found | None:
    """Give the analysis, unless it was switched off or skipped."""
    return None if analysis is None or analysis.skipped else analysis


class Feature(NamedTuple):
    """A row of the table of features. A figure that was not worked out is NaN or None."""

    number: int
    column: int
    name: str
    group: int
    per_unit: float
    unfused: float
    frequency: float
    next_group: int | None
    rise: float
    scaled_rise: float

    @property
    def fragile(self) -> bool:
        return self.scaled_rise < FRAGILE_BELOW


class ProofCount(NamedTuple):
    """The solver's record over some CV fits."""

    fits: int
    proven: int
    median_gap: float
    largest_gap: float


@dataclass(frozen=True)
class Facts:
    """Readings of `results` that need more than an attribute."""

    results: Results

    @cached_property
    def names(self) -> Names:
        return Names.of(self.results.preparation)

    @cached_property
    def terms(self) -> list[Term]:
        return terms_of(self.results)

    @cached_property
    def contrasts(self) -> Shown:
        return Shown.of(self.results, self.names)

    @cached_property
    def quoted(self) -> list[QuotedGroup]:
        return quoted_groups(self.results, self.units)

    @cached_property
    def units(self) -> Units:
        return shared_units(self.results.preparation)

    @property
    def measure(self) -> str:
        """What an effect is, such as "odds ratio for asthma"."""
        return measure_of(self.results.preparation, self.units)

    def groups_of(self, names: list[str]) -> list[int]:
        """Give the groups that these features are in, and last 0 if any was left out."""
        label = {name: group.label for group in self.results.groups for name in group.members}
        found = {label.get(name, 0) for name in names}
        return sorted(found - {0}) + [0] * (0 in found)

    @cached_property
    def selected(self) -> Ints:
        """The selected columns, by group and then by unfused estimate."""
        fit = self.results.fit
        columns = np.flatnonzero(fit.labels)
        return columns[np.lexsort((self.results.before_fusing[columns], fit.labels[columns]))]

    @cached_property
    def plotted_zeros(self) -> Ints:
        """The screened columns that the fit left out, where they are few enough to draw."""
        fit = self.results.fit
        zeros = fit.support[fit.labels[fit.support] == 0]
        return zeros if len(fit.support) <= _MOST_ROWS_WITH_ZEROS else zeros[:0]

    @cached_property
    def frequency(self) -> Floats:
        stability = ran(self.results.stability)
        if stability is None:
            return np.full(len(self.results.labels), np.nan)
        return stability.selection_frequency

    @cached_property
    def rivals(self) -> Ints:
        """The columns that the fit left out but the subsamples often selected."""
        columns = np.flatnonzero((self.results.labels == 0) & (self.frequency >= OFTEN_SELECTED))
        return columns[np.argsort(-self.frequency[columns], kind="stable")[:_MOST_RIVALS]]

    @cached_property
    def features(self) -> list[Feature]:
        """Every feature that a figure shows: the selected ones, then those left out."""
        results, fit = self.results, self.results.fit
        zeros = np.union1d(self.plotted_zeros, self.rivals)
        zeros = zeros[np.argsort(np.nan_to_num(results.before_fusing[zeros]), kind="stable")]
        moves = self._moves()
        return [
            Feature(
                number,
                column,
                results.dataset.feature_names[column],
                int(fit.labels[column]),
                fit.coef[column] / results.preparation.scales[column],
                results.before_fusing[column],
                self.frequency[column],
                *moves.get(column, (None, np.nan, np.nan)),
            )
            for number, column in enumerate(np.append(self.selected, zeros).tolist(), start=1)
        ]

    def selected_and(self, zeros: Ints) -> list[Feature]:
        return [feature for feature in self.features if feature.group or feature.column in zeros]

    def _moves(self) -> dict[int, tuple[int | None, float, float]]:
        margins = ran(self.results.margins)
        if margins is None:
            return {}
        rows = margins.feature, margins.next_group, margins.rss_rise, margins.scaled_rise
        return {
            int(column): (None if group == NO_MOVE else int(group), rise, scaled)
            for column, group, rise, scaled in zip(*rows, strict=True)
        }

    @property
    def n_often_selected(self) -> int:
        return int(np.sum(self.frequency[self.selected] >= OFTEN_SELECTED))

    @property
    def n_fragile(self) -> int:
        return sum(feature.fragile for feature in self.features)

    def methods_where(self, verdict: Verdict) -> list[str]:
        """The other methods with features against which fusion has this verdict."""
        comparison = ran(self.results.comparison)
        return [
            words
            for method, words in _RIVAL_METHODS.items()
            if comparison
            and method in comparison.methods
            and comparison.against(method).verdict == verdict
        ]

    def screens_without(self, rows: Ints) -> bool:
        """Say whether the other rows are screened. `auto` can screen a part but not the whole."""
        design = self.results.design
        rest = np.delete(np.arange(design.n_samples), rows)
        return reason_to_skip(design, self.results.settings, rest) is None

    @cached_property
    def screens_outer_folds(self) -> bool:
        """Whether any training set of the comparison was screened."""
        comparison = ran(self.results.comparison)
        if comparison is None:
            return False
        folds = comparison.fold == np.unique(comparison.fold)[:, None]
        return any(self.screens_without(comparison.rows[fold]) for fold in folds)

    @property
    def covariates_deviance(self) -> float:
        solution, loss = self.results.fit.solution, self.results.chain.screened.loss
        if not self.results.groups:
            return solution.deviance
        return self.results.chain.loss_scale * loss.refit(0 * solution.labels)

    @property
    def total_squares(self) -> float:
        """The outcome's weighted sum of squares about its weighted mean."""
        y, weights = self.results.dataset.y, self.results.design.outcome.weights_of()
        return float(weights @ (y - np.average(y, weights=weights)) ** 2)

    @property
    def checked_predictor(self) -> Floats:
        """The linear predictor to hold against the outcome: held out, if the comparison ran."""
        comparison = ran(self.results.comparison)
        return comparison.predictions[:, 0] if comparison else self.results.predictor

    @cached_property
    def unfused_is_unique(self) -> bool:
        factor = self.results.chain.screened.loss.quadratic.factor
        lengths = np.linalg.norm(factor, axis=0)
        columns = factor[:, lengths > 0] / lengths[lengths > 0]
        return columns.size == 0 or np.linalg.matrix_rank(columns, 1e-10) == columns.shape[1]

    @property
    def edges(self) -> list[str]:
        """Name each edge of the grid on which the choice sits, if the grid could go further."""
        selection, n_screened = self.results.chain.selection, len(self.results.fit.support)
        groups, sizes = selection.group_counts, selection.sizes
        n_usable = len(self.results.labels) - len(self.results.preparation.constant_features)
        if selection.max_nonzero == 0:
            return []
        on_edge = {
            "most_groups": len(groups) > 1 and groups[-1] == selection.n_groups < n_screened,
            "fewest_groups": len(groups) > 1 and groups[0] == selection.n_groups > 1,
            "most_features": len(sizes) > 1 and sizes[-1] == selection.max_nonzero < n_usable,
        }
        return [edge for edge, sits in on_edge.items() if sits]

    def cv_proofs(self, only_chosen: bool) -> ProofCount | None:
        """Count the CV fits, leaving out those with nothing to solve or no allowed grouping."""
        selection = self.results.chain.selection
        cells = np.isfinite(selection.cv_error) & (selection.sizes > 0)
        if only_chosen:
            chosen = np.zeros_like(cells)
            chosen[selection.chosen] = True
            cells &= chosen
        if not (cells.any() and len(selection.proven)):
            return None
        proven, gap = selection.proven[:, cells], selection.gap[:, cells]
        return ProofCount(proven.size, int(proven.sum()), float(np.median(gap)), float(gap.max()))
