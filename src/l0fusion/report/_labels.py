"""Turning users' column names into labels that fit a figure and that a font can draw."""

import string
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_BASE_FAMILY = "DejaVu Sans"  # ships with matplotlib
_WIDEST_LETTER = 1.0  # in ems; assumed of every letter that the base font lacks


def _letters(font: FT2Font) -> set[str]:
    return set(map(chr, font.get_charmap()))


@dataclass(frozen=True)
class Lettering:
    """The fonts for one report's names, and the width in ems of each letter they can draw."""

    families: tuple[str, ...]
    widths: dict[str, float]

    @classmethod
    def for_names(cls, names: Iterable[str]) -> Self:
        """Add installed fonts to the base font until the names are covered, or none helps."""
        wanted = set("".join(names) + string.printable[:95] + "…·●◐○")
        base = FT2Font(font_manager.findfont(font_manager.FontProperties(family=[_BASE_FAMILY])))
        base.set_size(100, 72)
        widths = {
            letter: base.load_char(ord(letter)).linearHoriAdvance / 65536 / 100
            for letter in wanted & _letters(base)
        }
        families = [_BASE_FAMILY]
        missing = {letter for letter in wanted - widths.keys() if letter.isprintable()}
        for family in _regular_families() if missing else ():
            if found := missing & _family_letters(family):
                families.append(family)
                widths.update(dict.fromkeys(found, _WIDEST_LETTER))
                if not (missing := missing - found):
                    break
        return cls(tuple(families), widths)

    def inches(self, label: str, size: float) -> float:
        return sum(self.widths[letter] for letter in label) * size / 72

    def labels(self, names: Mapping[int, str], size: float, room: float) -> list[str]:
        """Fit each name into `room` inches.

        The keys are the features' numbers in the page's table of features. A label that no
        longer identifies its feature gets that number.
        """
        plain = [" ".join(name.split()) for name in names.values()]
        short = [self.shorten(name, size, room) for name in plain]
        counts = Counter(short)
        return [
            label
            if counts[label] == 1 and set(name) <= self.widths.keys()
            else self.shorten(name, size, room, prefix=f"#{number} ")
            for number, name, label in zip(names, plain, short, strict=True)
        ]

    def shorten(self, name: str, size: float, room: float, prefix: str = "") -> str:
        """Cut out the middle, since names of one family tend to differ at either end."""
        drawable = "".join(letter if letter in self.widths else "…" for letter in name)
        while "……" in drawable:
            drawable = drawable.replace("……", "…")
        label = prefix + drawable
        kept = min(len(drawable), 200)
        while self.inches(label, size) > room and kept > 4:
            kept -= 1
            head = (kept * 3) // 5
            label = f"{prefix}{drawable[:head].rstrip()}…{drawable[head - kept :].lstrip()}"
        return label


def _regular_families() -> list[str]:
    """List the installed families, sans-serif first, without matplotlib's own symbol fonts."""
    names = {
        entry.name
        for entry in font_manager.fontManager.ttflist
        if entry.style == "normal" and entry.weight == 400 and "mpl-data" not in entry.fname
    }
    usable = (name for name in names if "lastresort" not in name.replace(" ", "").lower())
    return sorted(usable, key=lambda name: ("Sans" not in name, name))


def _family_letters(family: str) -> set[str]:
    try:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # uninstalled since matplotlib listed it, or damaged
        return set()
    return _letters(font) if font.scalable else set()
