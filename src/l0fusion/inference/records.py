"""What the four analyses return. Features are column numbers of the whole matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from l0fusion.families import FAMILIES, Family, Outcome
from l0fusion.families.replicates import Replicates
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
    """The groupings of the subsamples.

    Attributes
    ----------
    selection_frequency : ndarray of shape (p,)
        The share of subsamples that selected each feature.
    n_subsamples, n_rows : int
        The subsamples that were fitted, and the rows in each; with clusters, in a typical one.
    subsample, feature, label : ndarray
        The groupings in long form, with one entry each time that a feature was selected.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion, inference
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> y = X @ [1, 1, -1] + np.random.default_rng(1).normal(size=200)
    >>> found = inference.stability(L0Fusion(n_groups=2).fit(X, y), X, y, subsamples=4)
    >>> found.selection_frequency
    array([1., 1., 1.])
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
        """Give the share of subsamples in which two features were in one non-zero group.

        Parameters
        ----------
        features : sequence of int
            The column numbers of m features.

        Returns
        -------
        ndarray of shape (m, m)
            The share for each pair. The diagonal is the selection frequency.

        Examples
        --------
        >>> import numpy as np
        >>> from l0fusion import L0Fusion, inference
        >>> X = np.random.default_rng(0).normal(size=(200, 3))
        >>> y = X @ [1, 1, -1] + np.random.default_rng(1).normal(size=200)
        >>> found = inference.stability(L0Fusion(n_groups=2).fit(X, y), X, y, subsamples=4)
        >>> found.cogrouping([0, 1, 2])[0]
        array([1., 1., 0.])
        """
        position = np.full(self.n_features, -1)
        position[np.asarray(features, dtype=np.int64)] = np.arange(len(features))
        counts = np.zeros((len(features), len(features)))
        for members in self._groups():
            asked = position[members][position[members] >= 0]
            counts[np.ix_(asked, asked)] += 1
        return counts / max(self.n_subsamples, 1)

    def pairs(self) -> tuple[Ints, Ints, Floats]:
        """List the pairs of features that ever shared a non-zero group.

        Returns
        -------
        tuple of three ndarrays
            The lower column number, the higher one, and the share of subsamples.

        Examples
        --------
        >>> import numpy as np
        >>> from l0fusion import L0Fusion, inference
        >>> X = np.random.default_rng(0).normal(size=(200, 3))
        >>> y = X @ [1, 1, -1] + np.random.default_rng(1).normal(size=200)
        >>> found = inference.stability(L0Fusion(n_groups=2).fit(X, y), X, y, subsamples=4)
        >>> found.pairs()
        (array([0]), array([1]), array([1.]))
        """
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
    """The cost of moving each of the m selected features, in column order.

    Attributes
    ----------
    feature, group : ndarray of shape (m,)
        Each feature's column number and label.
    next_group : ndarray of shape (m,)
        Its best other label, where 0 is leaving it out; −1 if the constraints allow no move.
    rss_rise : ndarray of shape (m,)
        The rise in deviance, or in a shrunk fit's distance, after that move; NaN without one.
    scaled_rise : ndarray of shape (m,)
        That rise over `noise_variance`. Under about 4, a membership is fragile.
    noise_variance : float
        The fit's RSS over its residual degrees of freedom, or the elastic nets' CV error. In
        other families it is 1, or for counts at least 1. Unequal weights and clusters raise it.
    design_effect : float
        The factor by which clusters raise it; 1 without them.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion, inference
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> y = X @ [1, 1, -1] + np.random.default_rng(1).normal(size=200)
    >>> found = inference.margins(L0Fusion(n_groups=2).fit(X, y), X, y)
    >>> found.feature[found.scaled_rise > 4]
    array([0, 1, 2])
    """

    feature: Ints = field(default_factory=_no_ints)
    group: Ints = field(default_factory=_no_ints)
    next_group: Ints = field(default_factory=_no_ints)
    rss_rise: Floats = field(default_factory=_no_floats)
    noise_variance: float = np.nan
    design_effect: float = 1.0

    @property
    def scaled_rise(self) -> Floats:
        """The rise in units of the noise variance. Under about 4, a membership is fragile."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.rss_rise / self.noise_variance


@dataclass(frozen=True, kw_only=True, eq=False)
class Intervals(Analysis):
    """A grouping chosen on some rows, and its effects estimated on the others.

    Attributes
    ----------
    labels : ndarray of shape (p,)
        The grouping, which can differ from that of all rows.
    n_groups : int
        Its number of groups, K.
    sizes : ndarray of shape (K,)
        Multiply a group's figures by its size to get those of its group effect.
    estimate, se, lower, upper : ndarray of shape (K + q,)
        The coefficients of groups 1 to K, and then of the covariates without the intercept. NaN
        marks a figure that the rows do not determine.
    level : float
        The confidence level.
    estimation_rows : ndarray of int
        The rows that gave the estimates.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0FusionCV, inference
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> y = X @ [1, 1, -1] + np.random.default_rng(1).normal(size=200)
    >>> found = inference.intervals(L0FusionCV(n_groups=2), X, y, inner_folds=2)
    >>> found.sizes, found.estimate.round()
    (array([1, 2]), array([-1.,  1.]))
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
    """A method's held-out error minus fusion's. Above 0 favours fusion.

    Attributes
    ----------
    gain, lower, upper : float
        The difference, and its 95% interval.
    verdict : {"better", "worse", "unclear"}
        How fusion fares, by whether that interval excludes 0.

    Examples
    --------
    >>> from l0fusion.inference.records import Contrast
    >>> Contrast(gain=0.2, lower=-0.1, upper=0.5).verdict
    'unclear'
    """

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
    """Held-out predictions of M methods, each from a model that never saw its row.

    Attributes
    ----------
    methods : tuple of str
        The methods' names, in the order of the arrays below.
    mse, se, r2 : ndarray of shape (M,)
        The mean held-out deviance, its standard error, and the share of deviance explained.
    discrimination : ndarray of shape (M,) or None
        The AUC or concordance, if the family has one.
    verdict : {"better", "worse", "unclear"}
        How fusion fares against the covariates alone.
    rows, fold, y : ndarray of shape (n,)
        Each row's number, fold and outcome.
    predictions, errors : ndarray of shape (n, M)
        The linear predictors, and what each weighted row adds to its training rows' deviance.
    n_nonzero : ndarray of shape (folds, M)
        The number of features that each model used.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0FusionCV, inference
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> y = X @ [1, 1, -1] + np.random.default_rng(1).normal(size=200)
    >>> found = inference.compare(L0FusionCV(n_groups=2), X, y, folds=2, inner_folds=2)
    >>> found.methods[:2], found.verdict
    (('fusion', 'covariates'), 'better')
    """

    likelihood: Family = FAMILIES["gaussian"]
    rows: Ints = field(default_factory=_no_ints)
    fold: Ints = field(default_factory=_no_ints)
    outcome: Outcome = field(default_factory=lambda: Outcome(_no_floats()))
    predictions: Floats = field(default_factory=_no_floats)
    errors: Floats = field(default_factory=_no_floats)
    n_nonzero: Ints = field(default_factory=_no_ints)

    @property
    def family(self) -> str:
        return self.likelihood.name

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
        if self.outcome.replicates is not None:
            return Replicates(self.outcome).se_of_mean(self.errors.T)
        sample = self.outcome.as_independent(self.errors.T)
        return sample.std(axis=1, ddof=1) / np.sqrt(sample.shape[1])

    @property
    def r2(self) -> Floats:
        """The share of a constant's deviance that each method predicts."""
        return 1 - self.mse / self.likelihood.null_error(self.outcome, self.fold)

    @cached_property
    def discrimination(self) -> Floats | None:
        """Each method's AUC or concordance, if the family has one. Pairs lie within a fold."""
        count, pairs = self.likelihood.concordant_pairs, np.zeros((len(self.methods), 2))
        for rows in self.fold == np.unique(self.fold)[:, None]:
            pairs += [count(self.outcome.subset(rows), line) for line in self.predictions[rows].T]
        return pairs[:, 0] / pairs[:, 1] if pairs[:, 1].all() else None

    def against(self, method: str) -> Contrast:
        """Compare fusion with `method`, row by row or cluster by cluster.

        Rows of a fold share one model, which a standard error over rows overlooks, and there are
        too few folds to rely on their spread alone. So take the larger standard error.

        Parameters
        ----------
        method : str
            One of `methods`.

        Returns
        -------
        Contrast
            Fusion's gain over it, with an interval.

        Examples
        --------
        >>> import numpy as np
        >>> from l0fusion import L0FusionCV, inference
        >>> X = np.random.default_rng(0).normal(size=(200, 3))
        >>> y = X @ [1, 1, -1] + np.random.default_rng(1).normal(size=200)
        >>> found = inference.compare(L0FusionCV(n_groups=2), X, y, folds=2, inner_folds=2)
        >>> found.against("covariates").lower > 0
        True
        """
        from scipy.special import stdtrit

        errors, at = self.errors, self.methods.index(method)
        # One model reached by two routes differs by rounding, which a t statistic cannot tell.
        apart = np.mean((self.predictions[:, at] - self.predictions[:, 0]) ** 2)
        noise = self.likelihood.squared_error(self.mse[0])
        if apart <= 1e-8 * noise + 1e-24 * np.mean(self.predictions[:, 0] ** 2):
            return Contrast(0.0, 0.0, 0.0)
        of_rows = errors[:, at] - errors[:, 0]
        gains, folds = self.outcome.as_independent(of_rows), self.outcome.of_units(self.fold)
        by_fold = np.array([gains[folds == fold].mean() for fold in np.unique(folds)])
        se, se_by_fold = (part.std(ddof=1) / np.sqrt(len(part)) for part in (gains, by_fold))
        # Student's quantile matters where the units are clusters, which may be few.
        quantile = stdtrit(len(gains) - 1, 0.975) if self.outcome.is_grouped else 1.96
        if self.outcome.replicates is not None:
            replicates = Replicates(self.outcome)
            se, quantile = replicates.se_of_mean(of_rows), stdtrit(replicates.freedom, 0.975)
        se = max(se, se_by_fold)
        lower, upper = gains.mean() - se * _skewed_quantiles(gains, np.array([quantile, -quantile]))
        return Contrast(float(gains.mean()), float(lower), float(upper))

    @property
    def verdict(self) -> Verdict:
        """Whether fusion beats the covariates alone by more than chance."""
        return self.against("covariates").verdict
