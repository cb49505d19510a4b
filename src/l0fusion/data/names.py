"""Matching the names and globs of a config to columns."""

import difflib
import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from itertools import count

import numpy as np

from l0fusion.data.lexicon import in_words
from l0fusion.data.table import tidy
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Ints

_MOST_COMMAS, _FEW_MISSES = 12, 200
_LAST_DIGITS = re.compile(r"(?<=\d)\d{3}(?!\d)")
_TURN = re.compile(r" \(\d+ of \d+\)$")
# AA, Aa and aa.
_GENOTYPE = re.compile(r"(([a-z])/?\2)+", re.IGNORECASE)


def repeated(names: Iterable[str]) -> list[str]:
    """List the names that occur more than once."""
    return [name for name, times in Counter(names).items() if times > 1 and name]


def numbered(names: Sequence[str]) -> list[str]:
    """Tell repeats apart. The count is part of the name, so a file with other repeats differs."""
    counts, turns = Counter(names), Counter[str]()
    unique = []
    for name in names:
        turns[name] += 1
        is_alone = counts[name] == 1 or not name
        unique.append(name if is_alone else f"{name} ({turns[name]} of {counts[name]})")
    return unique


def unnumbered(name: str) -> str:
    """Undo `numbered`."""
    return _TURN.sub("", name)


def marks(names: Sequence[str], chosen: Collection[str]) -> Bools:
    """Mark the names that are among the chosen."""
    if not chosen:
        return np.zeros(len(names), dtype=bool)
    return np.fromiter(map(set(chosen).__contains__, names), bool, len(names))


def folded(names: Iterable[str]) -> set[str]:
    """Give the forms in which names are compared when letter case does not count."""
    return {tidy(name).casefold() for name in names}


class NameIndex:
    """The columns of `source`. An exact name wins, then another letter case, then a glob."""

    def __init__(self, names: Collection[str], source: str) -> None:
        self.names = list(filter(None, names))
        self.source = source
        self._n_misses = 0
        # A million names take tens of megabytes in each further table of them.
        self._exact = names if isinstance(names, dict) else set(self.names)

    @cached_property
    def _folded(self) -> str:
        """One text to search, where a table by letter case would hold every name again."""
        return "\n".join(["", *self.names, ""]).casefold()

    @cached_property
    def _by_case(self) -> dict[str, list[str]]:
        groups = defaultdict(list)
        for name in self.names:
            groups[name.casefold()].append(name)
        return dict(groups)

    @cached_property
    def _series(self) -> tuple[list[str], list[str], Ints]:
        """Group the names that differ only in the ends of long numbers, as probes' names do.

        Gives each group's first name, that `in_words`, and the group of each name.
        """
        firsts: dict[str, int] = {}
        stems = (_LAST_DIGITS.sub("000", name) for name in self.names)
        places = np.fromiter(map(firsts.setdefault, stems, count()), np.int64, len(self.names))
        names = [self.names[at] for at in firsts.values()]
        return names, list(map(in_words, names)), np.unique(places, return_inverse=True)[1]

    def resembling(self, fits: Callable[[str], object], as_words: bool = False) -> list[str]:
        """List the names that look like something. One name stands for its whole series."""
        names, words, series = self._series
        found = np.fromiter(map(bool, map(fits, words if as_words else names)), bool, len(names))
        return [self.names[at] for at in np.flatnonzero(found[series]).tolist()]

    @cached_property
    def _repeats(self) -> dict[str, list[str]]:
        groups = defaultdict(list)
        for name in self.names:
            if name.endswith(")") and unnumbered(name) != name:
                groups[unnumbered(name).casefold()].append(name)
        return dict(groups)

    def find(self, name: str) -> str | None:
        """Give the column's own spelling, or None."""
        name = tidy(name)
        if name in self._exact:
            return name
        fits = self._in_any_case(name)
        if len(fits) > 1:
            raise L0FusionError(
                f"{name!r} fits several columns of {self.source}: {listed(fits)}. "
                "Give the name in its exact letter case."
            )
        return fits[0] if fits else None

    def _in_any_case(self, name: str) -> list[str]:
        self._n_misses += 1
        if self._n_misses <= _FEW_MISSES and f"\n{name.casefold()}\n" not in self._folded:
            return []
        return self._by_case.get(name.casefold(), [])

    def require(self, name: str, setting: str) -> str:
        """Find a column, or stop with the nearest names."""
        found = self.find(name)
        if found is None:
            raise self._unknown(name, setting)
        return found

    def require_all(self, names: Sequence[str], setting: str) -> list[str]:
        """Find each column once."""
        return list(dict.fromkeys(self.require(name, setting) for name in self.rejoined(names)))

    def matching(self, pattern: str) -> list[str]:
        """List the columns that a name or a glob stands for."""
        if (found := self.find(pattern)) is not None:
            return [found]
        pattern = tidy(pattern)
        if pattern.casefold() in self._repeats or not set(pattern) & set("*?["):
            return self._repeats.get(pattern.casefold(), [])
        if pattern == "*":
            return self.names
        # Brackets are common in the names of compounds, so they are first taken as they stand.
        for flags in (0, re.IGNORECASE):
            for glob in (pattern.replace("[", "[[]"), pattern):
                fits = re.compile(fnmatch.translate(glob), flags).match
                if matches := [name for name in self.names if fits(name)]:
                    return matches
        return []

    def select(self, patterns: Sequence[str], setting: str | None) -> set[str]:
        """Collect the matches. With a `setting` to blame, every pattern must match."""
        selected: set[str] = set()
        for pattern in self.rejoined(patterns):
            matches = self.matching(pattern)
            if setting and not matches:
                raise self._unknown(pattern, setting)
            selected.update(matches)
        return selected

    def rejoined(self, pieces: Sequence[str]) -> list[str]:
        """Mend names such as `2,4-D`, which a list on the command line cuts at the comma."""
        names, start = [], 0
        while start < len(pieces):
            name, length = pieces[start], 1
            for end in range(start + 2, min(start + _MOST_COMMAS, len(pieces)) + 1):
                if not self._with_commas:
                    break
                if whole := self._with_commas.get(_squeezed(",".join(pieces[start:end]))):
                    name, length = whole, end - start
            if length > 1 and all(self.find(piece) for piece in pieces[start : start + length]):
                name, length = pieces[start], 1
            names.append(name)
            start += length
        return names

    @cached_property
    def _with_commas(self) -> dict[str, str]:
        return {_squeezed(name): name for name in self.names if "," in name}

    def suggestion(self, name: str, cutoff: float = 0.6) -> str:
        """Ask whether one of the nearest names was meant; give "" if none is near."""
        near = difflib.get_close_matches(name.casefold(), list(self._by_case)[:20_000], 3, cutoff)
        return f"Did you mean {listed([self._by_case[key][0] for key in near])}?" if near else ""

    def _unknown(self, name: str, setting: str) -> L0FusionError:
        if repeats := self._repeats.get(tidy(name).casefold()):
            return L0FusionError(
                f"{self.source} has duplicate columns {name!r} ({setting}). Name one of them, as "
                f"{repeats[0]!r}."
            )
        advice = self.suggestion(name) or f"The columns are {listed(self.names)}."
        return L0FusionError(f"No column {name!r} ({setting}) in {self.source}. {advice}")


def _squeezed(name: str) -> str:
    return tidy(name).casefold().replace(" ", "")


def in_one_case(cells: list[str]) -> list[str]:
    """Give labels that differ only in letter case their commonest spelling, except genotypes."""
    counts, usual = Counter(cells), dict[str, str]()
    for cell in sorted(counts, key=lambda cell: (-counts[cell], cell)):
        usual.setdefault(cell.casefold(), cell)
    spelling = {key: key if _GENOTYPE.fullmatch(key) else usual[key.casefold()] for key in counts}
    return [spelling[cell] for cell in cells]
