"""The prior: how many units have a group, how they share groups, and the two variances."""

import numpy as np
from scipy.special import gammaln, logsumexp

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.posterior.records import Prior, Regression
from l0fusion.solvers.links import Units
from l0fusion.solvers.problem import Constraints

MOST_GROUPS = 10
# Each component more or fewer than the likeliest number multiplies the chance by these odds.
_LIKELIEST_COMPONENTS, _FURTHER_ODDS = 3, 0.25
_SLABS = 16
_BACKGROUNDS = 12
# The most variance that the background explains, over that of the noise.
_STRONGEST_BACKGROUND = 30.0


def log_count_prior(n_units: int, n_sampled: int, most_groups: int) -> Floats:
    """Give `Prior.of_counts`, up to a constant.

    s has a chance in proportion to 1 / (s + 1), and all sets of s units are alike. They fall
    into 1 to `most_groups` components, whose shares are uniform on the simplex.
    """
    s = np.arange(n_sampled + 1)[:, None, None]
    filled = np.arange(most_groups + 1)[:, None]
    components = np.arange(1, most_groups + 1)
    # gammaln is infinite where more groups are filled than there are components.
    ways = gammaln(components + 1) - gammaln(np.maximum(components - filled + 1, 0))
    ways += np.abs(components - _LIKELIEST_COMPONENTS) * np.log(_FURTHER_ODDS)
    partitions = logsumexp(ways + gammaln(components) - gammaln(components + s), axis=2)
    s = s[:, 0]
    sets = gammaln(n_units + 1) - gammaln(s + 1) - gammaln(n_units - s + 1)
    return np.pad(partitions - sets - np.log1p(s), (0, 1), constant_values=-np.inf)


def _rivals(units: Units, sampled: Ints) -> Ints:
    place = {unit: at for at, unit in enumerate(sampled.tolist())}
    lists = [[place[i] for i in units.rivals.get(unit, ()) if i in place] for unit in place]
    rivals = np.full((len(sampled), max(map(len, lists))), -1)
    for row, listed in zip(rivals, lists, strict=True):
        row[: len(listed)] = listed
    return rivals


def _backgrounds(regression: Regression, n_rows: int, chance: float) -> tuple[Floats, Floats]:
    """Give the variances and their chances, from the weakest that the rows could tell from none."""
    weakest = 2 * np.sqrt(len(regression.spectrum)) / n_rows
    strengths = np.geomspace(weakest, _STRONGEST_BACKGROUND, _BACKGROUNDS)
    chances = 1 / (1 + strengths)
    chances *= chance / chances.sum()
    variances = strengths * n_rows / regression.spectrum.sum()
    return np.append(0.0, variances), np.append(1 - chance, chances)


def make_prior(
    regression: Regression,
    n_rows: int,
    n_units: int,
    units: Units,
    sampled: Ints,
    constraints: Constraints,
    background_chance: float,
) -> Prior:
    """Scale the variances' grids to the columns, so that the data's units do not matter."""
    squares = np.square(regression.columns).sum(axis=0)
    short, typical = np.quantile(squares[squares > 0], [0.05, 0.5])
    # A lone feature on a far smaller scale needs far larger values.
    short = min(short, max(100 * squares[squares > 0].min(), 1e-8 * typical))
    backgrounds, chances = np.zeros(1), np.ones(1)
    if background_chance:
        backgrounds, chances = _backgrounds(regression, n_rows, background_chance)
    most_groups = max(MOST_GROUPS, int(units.sparsest.max()))
    return Prior(
        of_counts=log_count_prior(n_units, len(sampled), most_groups),
        slabs=np.geomspace(1 / typical, 10 * n_rows / short, _SLABS),
        backgrounds=backgrounds,
        background_chances=chances,
        rivals=_rivals(units, sampled),
        allow_zero=constraints.allow_zero,
        rivals_share_zero=not constraints.cannot_link_zero,
    )
