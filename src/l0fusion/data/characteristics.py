"""The analysed samples in the units of the user's files, for the descriptive tables."""

from dataclasses import dataclass

from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.storage.records import Stored

PERCENTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True, eq=False)
class Characteristic(Stored):
    """A column of the outcome, or a covariate. With `levels`, its values are places among them.

    Values that were not observed are NaN, and `imputed` (M, gaps) has them in each copy.
    """

    name: str
    values: Floats
    levels: tuple[str, ...] = ()
    imputed: Floats | None = None


@dataclass(frozen=True, eq=False)
class Exposures(Stored):
    """Each feature after any division and before any log, weighted like the fit.

    Attributes
    ----------
    n_measured : the values that are described, which leaves out imputed ones but for non-detects
    detected : their share above the limit of detection
    is_floor : whether that limit is only inferred, from many equal lowest values
    geometric_mean : NaN unless all values are positive
    percentiles : array of shape (p, 5), at `PERCENTILES`
    """

    n_measured: Ints
    detected: Floats
    is_floor: Bools
    geometric_mean: Floats
    percentiles: Floats


@dataclass(frozen=True, eq=False)
class Characteristics(Stored):
    """Of all usable rows, also any reserved. `status` tells cases or events from the others."""

    columns: tuple[Characteristic, ...]
    status: Characteristic | None
    exposures: Exposures
    weights: Floats | None
    imputed_features: tuple[Characteristic, ...] = ()
