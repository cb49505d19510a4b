"""What the four analyses return. Features are column numbers of the whole matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from l0fusion.families import FAMILIES, Outcome
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.storage.records import Stored

Verdict = Literal["better", "worse", "unclear"]

METHODS = ("fusion", "covariates", "unfused", "mcp", "lasso")
# The protocols that may shrink meet these as well.
SHRINKING_METHODS = ("ridge", "elastic_net")
NO_MOVE = -1


def _no_ints() -> Ints:
    return np.empty(0, np.int64)


def _no_floats() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis(Stored):
    """A result. `skipped` says why the analysis could not run, and is empty if it ran."""

    skipped: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Stability(Analysis):
    """The groupings of B subsamples, as a list of the non-zero labels.

    Attributes
    ----------
    n_rows : rows in each subsample; with clusters, in a typical one
    n_subsamples : subsamples that were fitted
    subsample, feature, label : arrays of one length; one entry for each selected feature
    """

    n_features: int = 0
    n_rows: int = 0
    n_subsamples: int = 0
    subsample: Ints = field(default_factory=_no_ints)
    feature: Ints = field(default_factory=_no_ints)
    label: Ints = field(default_factory=_no_ints)

    @property
    def selection_frequency(self) -> Floats:
        """The share of subsamples that selected each feature; shape (p,)."""
        return np.bincount(self.feature, minlength=self.n_features) / max(self.n_subsamples, 1)

    def cogrouping(self, features: Sequence[int] | Ints) -> Floats:
        """The share of subsamples in which two of `features` were in one non-zero group.

        The diagonal is the selection frequency.
        """
        position = np.full(self.n_features, -1)
        position[np.asarray(features, dtype=np.int64)] = np.arange(len(features))
        counts = np.zeros((len(features), len(features)))
        for members in self._groups():
            asked = position[members][position[members] >= 0]
            counts[np.ix_(asked, asked)] += 1
        return counts / max(self.n_subsamples, 1)

    def pairs(self) -> tuple[Ints, Ints, Floats]:
        """List the pairs i < j that ever shared a non-zero group, and how often they did."""
        codes = [np.empty(0, np.int64)]
        for members in self._groups():
            first, second = np.triu_indices(len(members), 1)
            codes.append(members[first] * self.n_features + members[second])
        unique, counts = np.unique(np.concatenate(codes), return_counts=True)
        return *np.divmod(unique, self.n_features), counts / max(self.n_subsamples, 1)

    def _groups(self) -> list[Ints]:
        """The sorted members of every group of every subsample."""
        order = np.lexsort((self.feature, self.label, self.subsample))
        changes = (np.diff(self.subsample[order]) != 0) | (np.diff(self.label[order]) != 0)
        return np.split(self.feature[order], np.flatnonzero(changes) + 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Margins(Analysis):
    """One entry for each selected feature, in column order.

    Attributes
    ----------
    next_group : the best other label, 0 being "left out"; NO_MOVE where constraints bar them all
    rss_rise : the rise in deviance, or in a shrunk fit's distance, after that move; NaN for NO_MOVE
    noise_variance : the fit's RSS over its residual degrees of freedom, or the nets' CV error.
        In other families it is 1, or for counts at least 1.
    """

    feature: Ints = field(default_factory=_no_ints)
    group: Ints = field(default_factory=_no_ints)
    next_group: Ints = field(default_factory=_no_ints)
    rss_rise: Floats = field(default_factory=_no_floats)
    noise_variance: float = np.nan

    @property
    def scaled_rise(self) -> Floats:
        """The rise in units of the noise variance. Under about 4, a membership is fragile."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.rss_rise / self.noise_variance


@dataclass(frozen=True, kw_only=True, eq=False)
class Intervals(Analysis):
    """A grouping chosen on some rows, and its effects estimated on `estimation_rows`.

    Attributes
    ----------
    labels : array of shape (p,); this grouping, which can differ from that of all rows
    estimate, se, lower, upper : arrays of shape (K + c,): the shared coefficients of groups 1..K,
        then the c covariates (no intercept). NaN where the rows do not determine the figure.
    """

    level: float = 0.95
    n_selection_rows: int = 0
    estimation_rows: Ints = field(default_factory=_no_ints)
    labels: Ints = field(default_factory=_no_ints)
    estimate: Floats = field(default_factory=_no_floats)
    se: Floats = field(default_factory=_no_floats)
    lower: Floats = field(default_factory=_no_floats)
    upper: Floats = field(default_factory=_no_floats)

    @property
    def n_groups(self) -> int:
        return int(self.labels.max(initial=0))

    @property
    def sizes(self) -> Ints:
        """Multiply a group's figures by its size to get those of its group-level effect."""
        return np.bincount(self.labels, minlength=1)[1:]


def _skewed_quantiles(sample: Floats, normal: Floats) -> Floats:
    """Turn normal quantiles into those of a skewed sample's t statistic, by Hall's cubic.

    Squared errors have long tails: one outlier predicted well would otherwise hide a clear gain.
    """
    spread = sample.std()
    skew = np.mean(((sample - sample.mean()) / (spread or 1.0)) ** 3) / np.sqrt(len(sample))
    shifted = normal - skew / 6
    root = np.cbrt(1 + skew * shifted)
    # This is 3 (root − 1) / skew, in a form that holds at zero skew.
    return 3 * shifted / (root**2 + root + 1)


class Contrast(NamedTuple):
    """A method's held-out error minus fusion's, with a 95% interval. Above 0 favours fusion."""

    gain: float
    lower: float
    upper: float

    @property
    def verdict(self) -> Verdict:
        """How fusion fares against the method."""
        if self.lower > 0:
            return "better"
        return "worse" if self.upper < 0 else "unclear"


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Analysis):
    """Held-out predictions, each from a model that was tuned and fitted without its row.

    Attributes
    ----------
    rows, fold, y : arrays of shape (n,); `outcome` has all else that is known of those rows
    predictions : array of shape (n, M), the linear predictors in the order of `methods`
    errors : array of shape (n, M), what each weighted row adds to its training rows' deviance
    n_nonzero : array of shape (folds, M); the features that each model used
    """

    family: str = "gaussian"
    rows: Ints = field(default_factory=_no_ints)
    fold: Ints = field(default_factory=_no_ints)
    outcome: Outcome = field(default_factory=lambda: Outcome(_no_floats()))
    predictions: Floats = field(default_factory=_no_floats)
    errors: Floats = field(default_factory=_no_floats)
    n_nonzero: Ints = field(default_factory=_no_ints)

    @property
    def y(self) -> Floats:
        return self.outcome.values

    @property
    def methods(self) -> tuple[str, ...]:
        return (*METHODS, *SHRINKING_METHODS)[: self.predictions.shape[1]]

    @property
    def mse(self) -> Floats:
        return self.errors.sum(axis=0) / self.outcome.weights_of().sum()

    @property
    def se(self) -> Floats:
        sample = self.outcome.as_independent(self.errors.T)
        return sample.std(axis=1, ddof=1) / np.sqrt(sample.shape[1])

    @property
    def r2(self) -> Floats:
        """The share of a constant's deviance that each method predicts."""
        return 1 - self.mse / FAMILIES[self.family].null_error(self.outcome, self.fold)

    @cached_property
    def discrimination(self) -> Floats | None:
        """Each method's AUC or concordance, if the family has one. Pairs lie within a fold."""
        count, pairs = FAMILIES[self.family].concordant_pairs, np.zeros((len(self.methods), 2))
        for rows in self.fold == np.unique(self.fold)[:, None]:
            pairs += [count(self.outcome.subset(rows), line) for line in self.predictions[rows].T]
        return pairs[:, 0] / pairs[:, 1] if pairs[:, 1].all() else None

    def against(self, method: str) -> Contrast:
        """Compare fusion with `method`, row by row or cluster by cluster.

        Rows of a fold share one model, which a standard error over rows overlooks, and there are
        too few folds to rely on their spread alone. So take the larger standard error.
        """
        errors, at = self.errors, self.methods.index(method)
        # One model reached by two routes differs by rounding, which a t statistic cannot tell.
        apart = np.mean((self.predictions[:, at] - self.predictions[:, 0]) ** 2)
        noise = FAMILIES[self.family].noise(self.mse[0])
        if apart <= 1e-8 * noise + 1e-24 * np.mean(self.predictions[:, 0] ** 2):
            return Contrast(0.0, 0.0, 0.0)
        gains, folds = (
            self.outcome.as_independent(errors[:, at] - errors[:, 0]),
            self.outcome.of_units(self.fold),
        )
        by_fold = np.array([gains[folds == fold].mean() for fold in np.unique(folds)])
        se = max(part.std(ddof=1) / np.sqrt(len(part)) for part in (gains, by_fold))
        # The first terms of Student's quantile, which matter where the units are clusters.
        few = 0.0 if self.outcome.cluster is None else 1 / (len(gains) - 1)
        quantile = 1.96 + 2.37 * few + 2.82 * few**2 + 2.56 * few**3
        lower, upper = gains.mean() - se * _skewed_quantiles(gains, np.array([quantile, -quantile]))
        return Contrast(float(gains.mean()), float(lower), float(upper))

    @property
    def verdict(self) -> Verdict:
        """Whether fusion beats the covariates alone by more than chance."""
        return self.against("covariates").verdict
