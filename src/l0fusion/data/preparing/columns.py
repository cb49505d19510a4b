"""Reading joined columns as numbers or as categories, by the user's rules."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from enum import Enum
from functools import cache

import numpy as np

from l0fusion.data.limits import check_size
from l0fusion.data.names import in_one_case, repeated
from l0fusion.data.reading.samples import Block, Samples
from l0fusion.data.settings import DataSettings, PreprocessSettings
from l0fusion.data.spelling import Kind, as_number, is_quantity, kind_of, stated_limit
from l0fusion.data.table import id_text, number_text, tidy
from l0fusion.data.wording import missing_entry, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats

# Squares and their sums stay finite below this.
_LARGEST = 1e100
_MEASURED = re.compile(r"[\d<>≤≥]|trace|above|below|high|low|satur|ulo[dq]|detect", re.IGNORECASE)


class Content(Enum):
    """What a column mostly holds. MIXED is text with a few numbers or quantities in it."""

    NUMBERS = 0
    TEXT = 1
    MIXED = 2
    EMPTY = 3


class ColumnReader:
    """Applies `missing_values` and the detection limits. With `strict`, their names must exist.

    Bad cells in `excused` rows are never an error.
    """

    def __init__(
        self, samples: Samples, data: DataSettings, preprocess: PreprocessSettings, strict: bool
    ) -> None:
        self.samples = samples
        self.below_limit: Counter[str] = Counter()
        self.excused = np.zeros(len(samples), dtype=bool)
        self._rule, self._zero_is_missing = preprocess.below_limit, preprocess.zero_is_missing
        # A fit draws the features' values below a limit. New files get the usual substitute.
        self._draws = preprocess.impute == "multiple" and self._rule != "limit_over_sqrt2"
        self._is_fit = strict
        self._features: set[str] = set()
        self._missing: dict[str, tuple[str, ...]] = {}
        self._limits: dict[str, float] = {}
        missing = data.missing_values
        for pattern, texts in (missing if isinstance(missing, dict) else {"*": missing}).items():
            setting = "`data.missing_values`" if strict else None
            if texts:
                self._add_missing(samples.index.select([pattern], setting), texts)
        # A column's own limit wins over that of a glob.
        limits = preprocess.detection_limits
        for pattern in sorted(limits, key=lambda key: samples.index.find(key) is not None):
            setting = "`preprocess.detection_limits`" if strict else None
            self._limits |= dict.fromkeys(samples.index.select([pattern], setting), limits[pattern])

    def within(self, rows: Bools) -> "ColumnReader":
        """Give a reader of some samples, to which the others do not exist."""
        part = self.of(self.samples.subset(rows))
        part.excused = self.excused[rows]
        return part

    def of(self, samples: Samples) -> "ColumnReader":
        """Give a reader of other samples of the same tables."""
        other = copy(self)
        other.samples, other.excused = samples, np.zeros(len(samples), dtype=bool)
        other.below_limit = Counter()
        return other

    def name_features(self, names: Iterable[str]) -> None:
        """Say to which columns `zero_is_missing` and the draws below a limit apply."""
        if self._zero_is_missing or self._draws:
            self._features = set(names)
        if self._zero_is_missing:
            self._add_missing(self._features, ["0"])

    def _add_missing(self, names: Iterable[str], texts: list[str]) -> None:
        added = tuple(tidy(text).casefold() for text in texts)
        # Columns with the same spellings share one tuple.
        extended = cache(lambda known: known + added)
        for name in names:
            self._missing[name] = extended(self._missing.get(name, ()))

    def contents(self, names: Sequence[str]) -> list[Content]:
        """Classify columns. One that is mostly numbers is numeric, whatever else it holds."""
        found = []
        for block in self.samples.blocks(names):
            if block.has_numbers_first and not (block.table.labelled or self._missing):
                found += [Content.NUMBERS] * len(block.names)
                continue
            is_number = ~np.isnan(self._without_missing_codes(block).values)
            if is_number.all() and not block.table.labelled:
                found += [Content.NUMBERS] * len(block.names)
                continue
            n_numbers = is_number.sum(axis=0)
            has_text = np.count_nonzero(~is_number & (block.codes > 0), axis=0)
            for column, name in enumerate(block.names):
                if name in block.table.labelled:
                    found.append(Content.TEXT)
                elif has_text[column]:
                    found.append(_content(block, column, int(n_numbers[column])))
                else:
                    found.append(Content.NUMBERS if n_numbers[column] else Content.EMPTY)
        return found

    def numbers(self, names: Sequence[str], strict: bool = True) -> Floats:
        """Give the columns as a matrix in Fortran order, with NaN for missing."""
        check_size("The model's matrix", len(self.samples), len(names), 8)
        matrix = np.empty((len(self.samples), len(names)), order="F")
        for block in self.number_blocks(names, strict):
            matrix[:, block.span] = block.values
        return matrix

    def number_blocks(
        self, names: Sequence[str], strict: bool, are_finite: bool = False
    ) -> Iterator[Block]:
        """Give blocks of numbers. Unless `strict`, what is not a number counts as missing.

        `are_finite` says that a strict reading has found none too large.
        """
        for block in self._blocks(names):
            if block.table.texts[1:2] and block.codes.any():
                self._fill_texts(block, strict)
            if self._draws and self._is_fit and self._limits:
                own = (self._limits.get(name, 0) * (name in self._features) for name in block.names)
                limits = np.array([limit or -np.inf for limit in own])
                block.values[block.values < limits] = np.nan
            ends = (end.reduce(block.values, None, initial=0) for end in (np.fmin, np.fmax))
            if not are_finite and max(map(abs, ends)) > _LARGEST:
                too_large = np.abs(block.values) > _LARGEST
                if strict and len(cells := np.argwhere(too_large & ~self.excused[:, None])):
                    raise _too_large(block, *cells[0])
                block.values[too_large] = np.nan
            yield block

    def _fill_texts(self, block: Block, strict: bool) -> None:
        is_text = np.isnan(block.values) & (block.codes > 0)
        for column in np.flatnonzero(is_text.any(axis=0)).tolist():
            rows = np.flatnonzero(is_text[:, column])
            codes = block.codes[rows, column]
            for code in dict.fromkeys(codes.tolist()):
                self._fill(block, rows[codes == code], column, strict)

    def limits(self, block: Block) -> Floats:
        """Give the limit that each cell lies below: NaN if it does not, and ∞ if that is unknown.

        The file may mark the cell, a limit may be stated, or zeros may mean not detected.
        """
        limits, block = np.full((len(block.rows), len(block.names)), np.nan), block.as_read()
        raw, known = block.values, self._without_missing_codes(block.as_read()).values
        stated = np.array([self._limits.get(name, np.nan) for name in block.names])
        or_unknown = np.nan_to_num(stated, nan=np.inf)
        has_zeros = [self._zero_is_missing and name in self._features for name in block.names]
        np.copyto(limits, or_unknown, where=(known < stated) | (raw == 0) & has_zeros)
        is_text = np.isnan(raw)
        for code in filter(None, np.unique(block.codes[is_text]).tolist()):
            if kind_of(text := block.table.texts[code]) is Kind.BELOW_LIMIT:
                limit = stated_limit(text, block.table.decimal) or or_unknown
                np.copyto(limits, limit, where=is_text & (block.codes == code))
        return limits

    def may_have_limits(self, block: Block) -> bool:
        has_text = block.table.texts[1:2] and block.as_read().codes.any()
        return bool(self._limits or self._zero_is_missing or has_text)

    def categories(self, name: str) -> tuple[list[str], Floats]:
        """Give a column's levels, with "" for missing, and the numbers behind them."""
        [block] = self._blocks([name])
        values, codes, texts = block.values[:, 0], block.codes[:, 0], block.table.texts
        is_labelled = name in block.table.labelled
        is_coded = (
            not is_labelled and _content(block, 0, (~np.isnan(values)).sum()) is Content.NUMBERS
        )
        levels = [
            texts[code] if math.isnan(value) or (is_labelled and code) else number_text(value)
            for value, code in zip(values.tolist(), codes.tolist(), strict=True)
        ]
        if is_coded:
            levels = ["" if kind_of(level) is Kind.MISSING else level for level in levels]
        return levels, values

    def identifiers(self, name: str) -> list[str]:
        """Give a column that only tells rows apart, which may be the ID, with "" for missing."""
        if self.samples.is_id(name):
            return self.samples.ids
        levels, values = self.categories(name)
        [block] = self._blocks([name])
        if (rounded := (np.abs(values) >= 2**53) & (block.codes[:, 0] == 0)).any():
            raise L0FusionError(
                f"{block.cell(int(rounded.argmax()), 0)} has more digits than a number holds. "
                "Export the column again, as text."
            )
        # Two codes may share a label, and 007 is not 7.
        if name in block.table.labelled:
            coded = zip(levels, values, strict=True)
            return [level if np.isnan(value) else number_text(value) for level, value in coded]
        return self.spellings(name)

    def levels(self, name: str) -> tuple[list[str], Floats]:
        """Give `categories` in which 1.1 is not 1.10, if the file has both, and yes is Yes."""
        cells, values = self.categories(name)
        pairs = list(zip(cells, self.spellings(name), strict=True))
        shared = set(repeated(cell for cell, _ in set(pairs)))
        return in_one_case([text if cell in shared else cell for cell, text in pairs]), values

    def spellings(self, name: str) -> list[str]:
        """Give `categories` as the file spells them, where that was kept."""
        [block] = self._blocks([name])
        spelled = zip(self.categories(name)[0], block.codes[:, 0].tolist(), strict=True)
        texts = block.table.texts
        return [id_text(texts[code]) if level and code else level for level, code in spelled]

    def cell(self, name: str, row: int) -> str:
        """Say where a user finds a cell."""
        if self.samples.is_id(name):
            number = self.samples.table_of(name)
            table = self.samples.tables[number]
            return f"{table.source}: column {name!r}, {table.place(self.samples.rows[number][row])}"
        return next(self.samples.blocks([name])).cell(row, 0)

    def source(self, name: str) -> str:
        """Name the file that holds a column."""
        return self.samples.tables[self.samples.table_of(name)].source

    def _blocks(self, names: Sequence[str]) -> Iterator[Block]:
        return map(self._without_missing_codes, self.samples.blocks(names))

    def _without_missing_codes(self, block: Block) -> Block:
        lists = list(map(self._missing.get, block.names)) if self._missing else []
        for spellings in filter(None, set(lists)):
            numbers = [number for number in map(as_number, spellings) if number is not None]
            missing = _are_among(block.values, numbers)
            has_codes = block.codes.any()
            if has_codes:
                used, texts = np.unique(block.codes).tolist(), block.table.texts
                matches = [code for code in used if code and texts[code].casefold() in spellings]
                missing |= np.isin(block.codes, matches)
            missing &= np.array([own == spellings for own in lists])
            block.values[missing] = np.nan
            if has_codes:
                block.codes = np.where(missing, 0, block.codes)
        return block

    def _fill(self, block: Block, rows: np.ndarray, column: int, strict: bool) -> None:
        """Settle the cells of a column that share one text."""
        name, text = block.names[column], block.table.texts[block.codes[rows[0], column]]
        kind = kind_of(text)
        if kind is Kind.MISSING:
            return
        rule, is_drawn = self._rule, self._draws and name in self._features
        if kind is Kind.BELOW_LIMIT and (rule != "error" or is_drawn):
            limit = stated_limit(text, block.table.decimal) or self._limits.get(name)
            if is_drawn:
                rule = "limit_over_sqrt2" if limit and not self._is_fit else "missing"
            if limit or rule == "missing":
                self.below_limit[name] += len(rows)
                if limit and rule != "missing":
                    block.values[rows, column] = limit / math.sqrt(2)
                return
        if strict and len(rows := rows[~self.excused[rows]]):
            cure = self._cure(kind, name, text)
            raise L0FusionError(f"{block.cell(rows[0], column)} holds {shortened(text)!r}, {cure}")

    def _cure(self, kind: Kind, name: str, text: str) -> str:
        if kind is Kind.OTHER_MARKS:
            return (
                "which is not a number as this file writes them. State its marks with "
                "`data.decimal` and `data.thousands`."
            )
        if kind is Kind.TEXT:
            entry = missing_entry(name, repr(shortened(text, 30)))
            # To drop the rows of >100 or "trace" would select on the value.
            unknown = f" Only if it means that nothing is known, set {entry}."
            return (
                "which is not a number. Replace it by one, put the column in `data.exclude` if it "
                "is a feature, or in `data.categorical` if it is a covariate."
                + ("" if _MEASURED.search(text) else unknown)
            )
        if self._rule == "error":
            return (
                "a value below a detection limit. Set `preprocess.below_limit` to "
                "limit_over_sqrt2; cells without a number also need `preprocess.detection_limits`. "
                "For features, `preprocess.impute: multiple` draws values below the limit instead."
            )
        return "which gives no limit. State the column's limit in `preprocess.detection_limits`."


def _are_among(values: Floats, numbers: list[float]) -> Bools:
    """Stored in four bytes, 99.9 comes back a little off, and 99999999 as 100000000."""
    found = np.isin(values, numbers)
    with np.errstate(over="ignore", invalid="ignore"):
        for number in numbers:
            if float(np.float32(number)) != number:
                is_near = np.abs(values - number) <= 1e-6 * abs(number)
                if number % 1 == 0:
                    is_near = values == float(np.float32(number))
                found |= is_near & (values == values.astype(np.float32))
    return found


def _content(block: Block, column: int, n_numbers: int) -> Content:
    codes = block.codes[np.isnan(block.values[:, column]), column]
    kinds: Counter[Kind] = Counter()
    n_quantities = 0
    for code, count in Counter(codes[codes > 0].tolist()).items():
        text = block.table.texts[code]
        kinds[kind_of(text)] += count
        n_quantities += count * is_quantity(text)
    n_numbers += kinds[Kind.OTHER_MARKS]
    n_below, n_text = kinds[Kind.BELOW_LIMIT], kinds[Kind.TEXT]
    if not n_text:
        return Content.NUMBERS if n_numbers or n_below else Content.EMPTY
    if n_numbers and n_numbers + n_below >= n_text:
        return Content.NUMBERS
    return Content.MIXED if n_numbers or 2 * n_quantities > n_text else Content.TEXT


def _too_large(block: Block, row: int, column: int) -> L0FusionError:
    value = block.values[row, column]
    if np.isinf(value):
        problem = f"is infinite ({value}). Correct it: it may be the log of 0, or a ratio to 0."
    else:
        problem = f"holds {value:g}, too large to square. Correct it, or change the column's unit."
    return L0FusionError(f"{block.cell(row, column)} {problem}")
