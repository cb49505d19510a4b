"""Rows that lie among the samples and are none: limits, summaries, units and annotations.

Tables come with one row per sample, so a peak table's m/z column is such a row too. A row
that has an outcome goes only if a format defines it as no sample, or its values show it.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import compress, takewhile

import numpy as np

from l0fusion.data.lexicon import Sign, is_annotation_name, is_numbered, sign_of
from l0fusion.data.names import NameIndex
from l0fusion.data.notes import personal
from l0fusion.data.spelling import Kind, as_number, kind_of
from l0fusion.data.table import HEADER, Table
from l0fusion.data.wording import counted, listed
from l0fusion.numerics.arrays import Bools, Ints

_COLUMNS_JUDGED, _LABEL_COLUMNS = 200, 50
_FEWEST_ROWS, _FEWEST_COLUMNS, _MOST_TERMS = 10, 4, 6
_NUMBERING = re.compile(r"[ ._-]?\d+")


def without_strays(tables: list[Table], named: Collection[str], outcome: str | None) -> list[Table]:
    """Leave strays out. An ID that is `named`, or is a sample in another table, stays.

    A prediction gives no `outcome`, and spares every row as if it had one.
    """
    found = [_find(table, outcome, named) for table in tables]
    samples = set(named)
    if any(strays.any() for _, strays, _ in found):
        for table, (_, strays, _) in zip(tables, found, strict=True):
            samples.update(filter(None, compress(table.ids or [], ~strays)))
    cleaned = []
    for table, (labels, strays, has_numbers) in zip(tables, found, strict=True):
        own = set(compress(table.ids or [], ~strays))
        for row in np.flatnonzero(strays).tolist():
            is_known = labels[row] in samples or labels[row].partition(".")[0] in samples - own
            strays[row] = labels[row] in own or not is_known
        cleaned.append(_without(table, labels, strays, has_numbers))
    return cleaned


def without_unit_rows(table: Table) -> Table:
    """Leave out the rows of a long table that have neither an ID nor a number."""
    if not table.ids or all(table.ids):
        return table
    has_numbers, _ = _contents(table)
    strays = ~has_numbers & np.array([not key for key in table.ids])
    return _without(table, _labels(table), strays, has_numbers)


def _without(table: Table, labels: list[str], strays: Bools, has_numbers: Bools) -> Table:
    if not strays.any() or strays.all():
        return table
    noun = "column" if table.id_column == HEADER else "row"

    def told(rows: Bools, what: str) -> str:
        shown = [labels[row] or table.place(row) for row in np.flatnonzero(rows).tolist()]
        names = personal(f" ({listed(shown, 30)})")
        return f"{table.source}: left out {counted(len(shown), noun)} {what}{names}."

    if (strays & ~has_numbers).any():
        table.notes.append(told(strays & ~has_numbers, "of units or other text"))
    if (strays & has_numbers).any():
        cure = (
            " To fit one as a sample, name it, as in `data.keep: ['*', ID]`." if table.ids else ""
        )
        table.warnings.append(
            told(strays & has_numbers, "of limits, summaries or annotation") + cure
        )
    kept = table.with_rows(np.flatnonzero(~strays))
    return replace(kept, n_strays=table.n_strays + int(strays.sum()))


def _find(
    table: Table, outcome: str | None, named: Collection[str]
) -> tuple[list[str], Bools, Bools]:
    """Give the rows' labels, and mark the strays and the rows that have numbers."""
    if table.is_array:
        return [], np.zeros(table.n_rows, dtype=bool), np.ones(table.n_rows, dtype=bool)
    labels, (has_numbers, n_texts) = _labels(table), _contents(table)
    counts = Counter(labels)
    # A label that comes again and again is a category, or a code for a value below the limit.
    most = 2 if table.ids is None else table.n_rows
    signs = np.array([sign_of(label).value * (counts[label] <= most) for label in labels])
    if table.n_rows >= _FEWEST_ROWS and _is_summary(table, -1, slice(-1), is_named=False):
        signs[-1] = Sign.SURE
    lacks_id = np.array([not key for key in table.ids or [""] * table.n_rows])
    is_text = ~has_numbers & (n_texts >= np.where(lacks_id, 1, 2))
    if not has_numbers.all():
        is_text |= ~has_numbers & _are_remarks(table, labels)
    # Where IDs have digits in them, a label without any is out of place.
    has_digits, is_rare = _series(labels)
    is_odd = ~has_digits & (has_numbers | ~lacks_id) & np.array(list(map(bool, labels)))
    n_unknown = (is_odd & has_numbers & (signs == Sign.NONE)).sum()
    is_patterned = len(set(compress(labels, has_digits))) > max(not table.is_reshaped, n_unknown)
    strays = signs >= (Sign.WEAK if is_patterned else Sign.SURE)
    if table.ids is None and 2 * counts[""] > table.n_rows:
        strays[:] = False  # Such labels are remarks on samples, except at the head or foot.
    if table.id_column == HEADER:
        strays |= is_text
    plain = strays | is_text | (signs >= Sign.SUMMARY)
    may_be = plain | (signs > Sign.NONE) | (is_odd & is_patterned) | (~has_numbers & ~has_digits)
    may_be |= ~has_numbers & lacks_id
    for order in (range(table.n_rows), range(table.n_rows)[::-1]):
        edge = list(takewhile(may_be.__getitem__, order))
        if table.id_column == HEADER:  # Samples do not lie in the midst of the annotation.
            wider = list(takewhile((may_be | is_rare).__getitem__, order))
            last = max(np.flatnonzero(plain[wider]).tolist(), default=0)
            edge = wider[:last] + list(takewhile(may_be.__getitem__, wider[last:]))
        if len(edge) < table.n_rows and (plain[edge].any() or (signs[edge] > Sign.NONE).sum() > 2):
            strays[edge] = True
    name = NameIndex(table.names, table.source).find(outcome) if outcome else None
    if (name or not outcome) and strays.any():
        stay = strays & has_numbers & (table.filled(table.names.index(name)) if name else True)
        stay &= ~_are_proven(table, labels, strays, signs, is_text)
        strays &= ~stay
        if shown := [label for label in compress(labels, stay) if label not in named]:
            rule = personal(f", as in `data.keep: {[f'not {shown[0]}']}`")
            cure = f"by their IDs{rule}" if table.ids and outcome else "of the file"
            table.warnings.append(
                f"{table.source}: kept {counted(len(shown), 'sample')} named like summaries or "
                f"annotation{personal(f': {listed(shown)}')}. If they are no samples, leave them "
                f"out {cure}."
            )
    return labels, strays, has_numbers


def _are_proven(
    table: Table, labels: list[str], strays: Bools, signs: Ints, is_text: Bools
) -> Bools:
    """Mark limits, summaries that their values confirm, and a peak table's annotation.

    No sample lies between such a row and the nearer end of the table.
    """
    are_initials = 2 * sum(key.isalpha() and len(key) < 5 for key in table.ids or []) > len(labels)
    proven = np.zeros(table.n_rows, dtype=bool)
    for row in np.flatnonzero(strays & (signs > Sign.NONE)).tolist():
        is_limit = signs[row] == Sign.SURE and not (are_initials and len(labels[row]) < 5)
        is_annotation = table.id_column == HEADER and is_annotation_name(labels[row])
        proven[row] = is_limit or is_annotation or _is_summary(table, row, ~strays, is_named=True)
    anchors = proven | (is_text & (table.id_column == HEADER))
    for order in (range(table.n_rows), range(table.n_rows)[::-1]):
        edge = list(takewhile(strays.__getitem__, order))
        proven[edge[: max(np.flatnonzero(anchors[edge]).tolist(), default=0)]] = True
    return proven


def _series(labels: list[str]) -> tuple[Bools, Bools]:
    """Mark the labels of a numbered series, and the few whose series is very short.

    `Ctrl` belongs to one beside `Ctrl.1`, and `P95` only beside such as `P94`.
    """
    stems = [_NUMBERING.sub("", label) for label in labels]
    counts, pairs = Counter(stems), list(zip(labels, stems, strict=True))
    series = {s for key, s in pairs if s != key and (counts[s] > _MOST_TERMS or is_numbered(key))}
    in_series = np.array(
        [s in series and (s != key or (bool(key) and not sign_of(key))) for key, s in pairs]
    )
    is_rare = in_series & np.array([counts[stem] <= 2 for stem in stems])
    return in_series, is_rare & (5 * is_rare.sum() < in_series.sum())


def _is_summary(table: Table, row: int, others: slice | Bools, is_named: bool) -> bool:
    """Recognise a row of means or sums whatever its label, and other statistics if `is_named`."""
    skipped = {table.id_column, *table.row_names}
    filled = np.flatnonzero(np.isfinite(table.values[row]))[:_LABEL_COLUMNS].tolist()
    matches = []
    for column in (j for j in filled if table.names[j] not in skipped):
        rest = table.values[others, column]
        rest = rest[np.abs(rest) < 1e100].astype(np.float64)
        # An extreme value widens the SD until every other is close to the mean.
        if len(rest) > 1 and (spread := np.median(np.abs(rest - np.median(rest)))):
            statistics = [rest.mean(), rest.sum()]
            if is_named:
                statistics += [len(rest), rest.std(), rest.std(ddof=1)]
                statistics += np.percentile(rest, [0, 25, 50, 75, 100]).tolist()
            distances = np.abs(table.values[row, column] - np.array(statistics))
            matches.append(distances < (0.1 if is_named else 0.03) * spread)
    if len(matches) < (2 if is_named else _FEWEST_COLUMNS):
        return False
    return bool(np.mean(matches, axis=0).max() >= (0.75 if is_named else 1))


def _labels(table: Table) -> list[str]:
    """Take each row's ID, or else its first filled cell if that is text."""
    values, codes = table.values[:, :_LABEL_COLUMNS], table.codes[:, :_LABEL_COLUMNS]
    if table.ids and all(table.ids):
        return _with_closing_titles(table, list(table.ids))
    is_number, rows = ~np.isnan(values), np.arange(table.n_rows)
    first = (is_number | (codes > 0)).argmax(axis=1)
    texts = [table.texts[code] for code in np.where(is_number, 0, codes)[rows, first].tolist()]
    # Among measurements, LOD stands for one value.
    is_measured = (is_number & (values != np.round(values))).any(axis=0)
    for row in np.flatnonzero(is_measured[first]).tolist():
        texts[row] = "" if kind_of(texts[row]) is Kind.BELOW_LIMIT else texts[row]
    return [key or text for key, text in zip(table.ids or texts, texts, strict=True)]


def _with_closing_titles(table: Table, labels: list[str]) -> list[str]:
    """A row of means may hold the mean of the IDs, and its title in the first column."""
    titles = [] if table.is_reshaped or table.names[0] == table.id_column else table.spelled(0)
    for row in reversed(range(len(titles))):
        if sign_of(titles[row]) is Sign.NONE or titles.count(titles[row]) > 1:
            break
        if as_number(labels[row]) is None and any(map(str.isdigit, labels[row])):
            break  # S30 is a sample, though called Max.
        labels[row] = titles[row]
    return labels


def _contents(table: Table) -> tuple[Bools, Ints]:
    """Mark the rows with numbers. Of the others, count the words where other rows have numbers."""
    skipped = {table.id_column, *table.row_names}
    columns = [j for j, name in enumerate(table.names) if name not in skipped]
    columns = columns[:: 1 + len(columns) // _COLUMNS_JUDGED]
    is_number = ~np.isnan(table.values[:, columns])
    has_numbers, n_texts = np.asarray(is_number.any(axis=1)), np.zeros(table.n_rows, np.int64)
    bare = np.flatnonzero(~has_numbers)
    codes = table.codes[np.ix_(bare, np.array(columns, dtype=np.int64)[is_number.any(axis=0)])]
    kinds = {code: kind_of(table.texts[code]) for code in np.unique(codes).tolist()}
    n_texts[bare] = np.isin(codes, [c for c in kinds if kinds[c] is Kind.TEXT]).sum(axis=1)
    measured = [code for code in kinds if kinds[code] in (Kind.BELOW_LIMIT, Kind.OTHER_MARKS)]
    has_numbers[bare] = np.isin(codes, measured).sum(axis=1) > n_texts[bare]
    # The columns that were not judged may have some.
    for row in np.flatnonzero(~has_numbers & (len(table.names) > _COLUMNS_JUDGED)).tolist():
        has_numbers[row] = not n_texts[row] and (~np.isnan(table.values[row])).sum() > 1
    return has_numbers, n_texts


def _are_remarks(table: Table, labels: list[str]) -> Bools:
    """Mark footnotes: one cell of several words, where IDs have fewer."""
    n_spaces = np.array([label.count(" ") + 2 * label.startswith(("#", "*")) for label in labels])
    remarks = n_spaces > np.median(n_spaces) + 1
    for row in np.flatnonzero(remarks).tolist():
        remarks[row] = (~np.isnan(table.values[row]) | (table.codes[row] > 0)).sum() <= 1
    return remarks
