"""What a column can be to a row. Each role is declared once, on its key in `DataSettings`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from l0fusion.numerics.arrays import Bools, Floats

# No exposure is e^50 times its unit.
_LARGEST_LOG = 50


@dataclass(frozen=True)
class Quantity:
    """A column of numbers, of which `is_wrong` marks those that cannot be a `noun`."""

    noun: str
    is_wrong: Callable[[Floats], Bools]
    cure: str = ""


NUMBER = Quantity("number", np.isinf)
COUNT = Quantity(
    "count",
    lambda values: (values < 0) | (values % 1 > 0),
    "Counts are whole and not negative: for a rate, give the count and `data.offset`.",
)
TIME = Quantity(
    "time of follow-up", lambda values: values < 0, "Times cannot be negative: correct it."
)
LOG_EXPOSURE = Quantity(
    "log of an exposure",
    lambda values: np.abs(values) > _LARGEST_LOG,
    "`data.offset` takes the natural log of the exposure, not the exposure itself.",
)
TWO_LEVELS = None
# Any text. It is handed on as numbers from 0.
LABEL = Quantity("label", np.isinf)


@dataclass(frozen=True, eq=False)
class Role:
    """How a column that is neither feature nor covariate is read, checked and handed on.

    Attributes
    ----------
    holds : for a part of the outcome, what it holds in each family that takes it. A row that lacks
        it is dropped. Any other role belongs to the design: every family takes it, it holds weights
        or labels, and a fitted row must have it.
    required_as : how to ask for it, if its families cannot do without it
    predicts : a prediction needs it
    may_be_id : the IDs may stand for it
    noun : what one cell is called, if not by the role's key
    counted_in : for labels, the field of `Sampling` that counts them, named `n_` and their plural
    carried_as : its field of `Outcome`, if that is not named like the key
    """

    holds: Mapping[str, Quantity | None] = field(default_factory=dict)
    required_as: str = ""
    predicts: bool = False
    may_be_id: bool = False
    noun: str = ""
    counted_in: str = ""
    carried_as: str = ""

    @property
    def is_design(self) -> bool:
        return not self.holds

    @property
    def is_label(self) -> bool:
        return bool(self.counted_in) or LABEL in self.holds.values()
