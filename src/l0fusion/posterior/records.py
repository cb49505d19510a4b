"""What the stages of the posterior hand on, and its result."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.storage.records import Stored


@dataclass(frozen=True, eq=False)
class Regression(Stored):
    """r independent rows of equal variance σ², which stand for the data.

    Attributes
    ----------
    columns : array of shape (r, m), for the m units that may join a group
    response : array of shape (r,)
    spectrum : array of shape (r,). The rows of all units' columns are orthogonal, with these
        squared lengths.
    rest, freedom : the sum of squares and the number of further rows, which tell only of σ²
    """

    columns: Floats
    response: Floats
    spectrum: Floats
    rest: float
    freedom: float


@dataclass(frozen=True, eq=False)
class Prior(Stored):
    """The prior on labels and variances.

    Attributes
    ----------
    of_counts : array of shape (m + 2, K + 2). With s units in k groups of sizes nᵢ, a grouping
        has the log probability `of_counts[s, k]` + Σ log nᵢ!.
    slabs : equally likely variances of a group's value, over σ²
    backgrounds, background_chances : variances of each unit's own part, over σ², from 0 up
    rivals : array of shape (m, most rivals): the units that each must differ from, then −1
    """

    of_counts: Floats
    slabs: Floats
    backgrounds: Floats
    background_chances: Floats
    rivals: Ints
    allow_zero: bool
    rivals_share_zero: bool


@dataclass(frozen=True, eq=False)
class Sampled(Stored):
    """All that a chain needs."""

    regression: Regression
    prior: Prior

    @cached_property
    def weights(self) -> Floats:
        """The rows' precisions under each background, of shape (T, r)."""
        return 1 / (1 + np.outer(self.prior.backgrounds, self.regression.spectrum))

    @cached_property
    def grams(self) -> Floats:
        """The columns' products under each background, of shape (T, m, m)."""
        columns = self.regression.columns
        grams = np.empty((len(self.weights), columns.shape[1], columns.shape[1]))
        for gram, weights in zip(grams, self.weights, strict=True):
            scaled = columns * np.sqrt(weights)[:, None]
            np.matmul(scaled.T, scaled, out=gram)
        return grams


@dataclass(frozen=True, eq=False)
class Targets(Stored):
    """The K reported groups' effects, each `constant` plus a linear function of the coefficients.

    Attributes
    ----------
    loadings : array of shape (K, m), that function on the sampled units
    overlap : array of shape (K, r), its products with the rows of all units
    squares : array of shape (K,), its squared length over all units
    """

    constant: Floats
    loadings: Floats
    overlap: Floats
    squares: Floats


@dataclass(frozen=True, eq=False)
class Condensed(Stored):
    """The data, as the chains and their summary need them.

    A unit is a feature, or a set of features that `must_link` joins.

    Attributes
    ----------
    position : array of shape (p,), each feature's place among the sampled units, or −1
    starts : array of shape (2, m), the labels of the fit and of the emptiest model
    correlation : array of shape (m, m), of the units when cleared of the covariates
    outside : array of shape (2, p), the chances of a positive and of a negative effect for the
        features that are not sampled
    refitted : the groups' effects in a plain refit, where the intervals must allow for them
    withheld : why the groups get no effects, or ""
    further : the same for each further completed copy, with the same units
    """

    sampled: Sampled
    targets: Targets
    position: Ints
    starts: Ints
    correlation: Floats
    outside: Floats
    refitted: Floats | None = None
    withheld: str = ""
    further: tuple["Condensed", ...] = ()


@dataclass(frozen=True, eq=False)
class Declined(Stored):
    """Stands for `Condensed` and for `Draws` where there is no posterior to be trusted."""

    reason: str


@dataclass(frozen=True, eq=False)
class Draws(Stored):
    """D draws of one chain.

    Attributes
    ----------
    labels, coef : arrays of shape (D, m); a label of 0 is no group
    effects : array of shape (D, K), for the reported groups
    grid_points : array of shape (D, 2), the numbers of the background and of the slab
    """

    labels: NDArray[np.int16]
    coef: NDArray[np.float32]
    effects: Floats
    grid_points: Ints
    seed: int


@dataclass(frozen=True, eq=False)
class Claim(Stored):
    """The statement that the summed effect of some features has a sign.

    Attributes
    ----------
    members : array of int
        The features' positions. Most claims have one; a block has correlated ones.
    sign : int
        1 or −1.
    probability : float
        The posterior probability that the statement is true.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion, inference
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 4))
    >>> y = X @ [1, 1, -1, 0] + rng.normal(size=200)
    >>> found = inference.posterior(L0Fusion(2).fit(X, y), X, y, effort=0.2)
    >>> [claim.members for claim in found.claims if claim.sign < 0]
    [array([2])]
    """

    members: Ints
    sign: int
    probability: float


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior(Stored):
    """What may be claimed, and the effect of each reported group.

    Attributes
    ----------
    p_positive, p_negative : arrays of shape (p,)
        Each feature's probability of a positive and of a negative effect.
    claims : tuple of Claim
        No two share a feature. The smallest come first, and among those the surest.
    effect, lower, upper : arrays of shape (K,)
        For each reported group, the change in the linear predictor when the mean of its members
        rises by one, in a regression on all groups' means, with its interval. NaN where the
        groups' means are collinear.
    sharing : array of shape (c, c)
        For the c features of `claimed`, the probability that two are in one group.
    r_hat, effective_size : float
        The worst of these diagnostics, over the effects, the claims and the likely features.
    n_draws : int
        The draws of all chains.
    warning : str
        Says that the chains disagree, and how many claims were withheld. Empty if they agree.
    skipped : str
        Why there is no posterior. Empty if there is one.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion, inference
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 4))
    >>> y = X @ [1, 1, -1, 0] + rng.normal(size=200)
    >>> found = inference.posterior(L0Fusion(2).fit(X, y), X, y, effort=0.2)
    >>> found.p_positive > 0.9
    array([ True,  True, False, False])
    """

    level: float
    false_discovery_rate: float
    p_positive: Floats = field(default_factory=_nothing)
    p_negative: Floats = field(default_factory=_nothing)
    claims: tuple[Claim, ...] = ()
    effect: Floats = field(default_factory=_nothing)
    lower: Floats = field(default_factory=_nothing)
    upper: Floats = field(default_factory=_nothing)
    sharing: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    r_hat: float = 1.0
    effective_size: float = 0.0
    n_draws: int = 0
    warning: str = ""
    skipped: str = ""

    @cached_property
    def claimed(self) -> Ints:
        """The rising positions of the features that are in some claim."""
        members = [claim.members for claim in self.claims]
        return np.sort(np.concatenate([np.zeros(0, np.int64), *members]))

    def pairs(self) -> tuple[Ints, Ints, Floats]:
        """Give each pair of claimed features, and the probability that they share a group.

        Returns
        -------
        first, second : ndarray of int
            The two features' positions.
        probability : ndarray of float
            The probability for each pair.

        Examples
        --------
        >>> import numpy as np
        >>> from l0fusion import L0Fusion, inference
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(200, 4))
        >>> y = X @ [1, 1, -1, 0] + rng.normal(size=200)
        >>> found = inference.posterior(L0Fusion(2).fit(X, y), X, y, effort=0.2)
        >>> first, second, probability = found.pairs()
        >>> first[probability > 0.5], second[probability > 0.5]
        (array([0]), array([1]))
        """
        first, second = np.triu_indices(len(self.claimed), 1)
        return self.claimed[first], self.claimed[second], self.sharing[first, second]

    def same_group(self, first: int, second: int) -> float:
        """Give the probability that two features share a group.

        Parameters
        ----------
        first, second : int
            The two features' positions.

        Returns
        -------
        float
            NaN unless both are claimed.

        Examples
        --------
        >>> import numpy as np
        >>> from l0fusion import L0Fusion, inference
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(200, 4))
        >>> y = X @ [1, 1, -1, 0] + rng.normal(size=200)
        >>> found = inference.posterior(L0Fusion(2).fit(X, y), X, y, effort=0.2)
        >>> found.same_group(0, 2) < 0.1, found.same_group(0, 3)
        (True, nan)
        """
        if not np.isin([first, second], self.claimed).all():
            return float("nan")
        row, column = np.searchsorted(self.claimed, [first, second])
        return float(self.sharing[row, column])
