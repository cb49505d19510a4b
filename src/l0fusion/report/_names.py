"""What the page and the figures call the user's columns, and a step on the fused scale."""

from dataclasses import dataclass
from typing import Self

from l0fusion.data.record import Preparation

_IN_FULL = {"SD": "standard deviation", "IQR": "interquartile range"}


@dataclass(frozen=True)
class Names:
    """`labels` are by column."""

    labels: dict[str, str]
    short_unit: str

    @classmethod
    def of(cls, preparation: Preparation) -> Self:
        return cls(preparation.labels, preparation.unit.removeprefix("one "))

    @property
    def unit(self) -> str:
        return _IN_FULL.get(self.short_unit, self.short_unit)

    def titled(self, key: str) -> str:
        """The key comes first, where shortening spares it."""
        return f"{key}: {self.labels[key]}" if key in self.labels else key
