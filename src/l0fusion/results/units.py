"""Turning an effect on the fused scale into the units in which a paper gives it."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from l0fusion.data.record import Preparation
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.results.wording import words_of


class Units(NamedTuple):
    """An effect is a `measure`, such as "odds ratio", per `step`, such as "doubling".

    The step is `size` on the fused scale.
    """

    form: Literal["difference", "ratio", "percent"]
    measure: str
    step: str
    size: float = 1.0

    @property
    def is_doubling(self) -> bool:
        return self.step == "doubling"

    def rise(self, plural: bool = True) -> str:
        """Say what the features do: "double", or "rise by one SD"."""
        ending = "" if plural else "s"
        return f"double{ending}" if self.is_doubling else f"rise{ending} by one {self.step}"

    def convert(self, effects: Floats | Sequence[float]) -> Floats:
        """Convert estimates or the limits of their intervals, but not standard errors."""
        changes = self.size * np.asarray(effects)
        with np.errstate(over="ignore"):
            if self.form == "percent":
                return 100 * np.expm1(changes)
            return np.exp(changes) if self.form == "ratio" else changes


def shared_units(preparation: Preparation) -> Units:
    """Give units that hold for any term, so that terms can be compared."""
    return units_of(preparation, range(len(preparation.scales)))


def units_of(preparation: Preparation, members: Sequence[int] | Ints = ()) -> Units:
    """Give the units for the features at these positions; without any, for a step of one.

    A doubling is one step of all members only if they are logged without an offset, and share a
    scale: as one feature does, or any number under `preprocess.scale: none`.
    """
    steps, ratio = preparation.preprocess, words_of(preparation).ratio
    units = Units("difference", "change", preparation.unit.removeprefix("one "))
    if ratio:
        units = units._replace(form="ratio", measure=ratio)
    elif steps.log_outcome and not steps.log_outcome_offset:
        units = units._replace(form="percent", measure="percent change")
    logged = [preparation.logged[at] for at in members] if preparation.logged else []
    if not (any(logged) and preparation.has_raw_scale):
        return units
    scales = {preparation.scales[at] for at in members}
    if all(logged) and len(scales) == 1 and not steps.log_offset:
        return units._replace(step="doubling", size=math.log(2) / scales.pop())
    return units._replace(step=f"{units.step} after {'the' if all(logged) else 'any'} log")
