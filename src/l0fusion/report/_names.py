"""What the page and the figures call the user's columns, and a step on the fused scale."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from l0fusion.data.record import Preparation
from l0fusion.report._format import brief

_IN_FULL = {"SD": "standard deviation", "IQR": "interquartile range"}
_LONGEST_SHORT = 20  # letters
_ANSWERS = {"yes", "no", "y", "n", "true", "false"}


@dataclass(frozen=True)
class Names:
    """`labels` are by column, or by level as in `sex[1]`."""

    labels: dict[str, str]
    short_unit: str

    @classmethod
    def of(cls, preparation: Preparation) -> Self:
        return cls(preparation.labels, preparation.unit.removeprefix("one "))

    @property
    def unit(self) -> str:
        return _IN_FULL.get(self.short_unit, self.short_unit)

    def label(self, key: str) -> str:
        """Give the label alone, unless another column has the same."""
        label = self.labels.get(key, key)
        return self.titled(key) if self._uses[label] > 1 else label

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(self.labels.values())

    def short(self, key: str) -> str:
        """Give the label if it suits a heading or an axis, and else the name."""
        return label if len(label := self.label(key)) <= _LONGEST_SHORT else key

    def level(self, key: str, level: str) -> str:
        return self.labels.get(f"{key}[{level}]", level)

    def level_alone(self, key: str, level: str) -> str:
        """A code, such as 1, or a yes says nothing without its column."""
        text = self.level(key, level)
        if any(map(str.isalpha, text)) and text.casefold() not in _ANSWERS:
            return text
        return f"{brief(self.short(key), 20)} {'' if text[0] in '<≥' else '= '}{text}"

    def titled(self, key: str) -> str:
        """The key comes first, where shortening spares it."""
        return f"{key}: {self.labels[key]}" if key in self.labels else key
