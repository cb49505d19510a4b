"""Copies that were completed elsewhere. The steps work on the first, and the others join late."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from l0fusion.data.limits import check_size
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.preparing.covariates import values_of
from l0fusion.data.preparing.work import Imputed, Work, gaps_in
from l0fusion.data.reading.samples import Samples
from l0fusion.data.rules import parse_rules
from l0fusion.data.wording import counted
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools


def _reader(work: Work, samples: Samples) -> ColumnReader:
    """Give a reader of the rows still in use, in another copy."""
    return work.reader.of(samples.take(work.rows, work.reader.samples.ids))


def _cells(reader: ColumnReader, name: str) -> np.ndarray:
    return np.array(reader.categories(name)[0], dtype=object)


def reject_imputed_outcomes(work: Work) -> None:
    """An imputed outcome adds only noise."""
    if work.stack is None or work.stack.original is None:
        return
    reader, gaps = _reader(work, work.stack.original), np.zeros(len(work), dtype=bool)
    for name in map(work.own, work.record.outcome_columns.values()):
        if not reader.samples.is_id(name):
            gaps |= _cells(reader, name) == ""
    if n_lost := work.keep(~gaps, "with no observed outcome"):
        work.notes.warn(f"Dropped {counted(n_lost, 'row')} whose outcome is missing in copy 0.")


def refuse_other_roles(work: Work) -> None:
    """Only covariates and features may differ between the copies."""
    if work.stack is None:
        return
    tested = [rule.column for rule in parse_rules(work.record.data.keep) if rule.column]
    roles = dict.fromkeys(tested, "in `data.keep`")
    roles |= {name: f"the {key}" for key, name in work.record.role_columns.items()}
    for given, role in roles.items():
        if not (name := work.reader.samples.index.find(given)):
            continue
        first = _cells(work.reader, name)
        for samples in work.stack.copies[1:]:
            reader = _reader(work, samples)
            if (differs := _cells(reader, name) != first).any():
                raise L0FusionError(
                    f"{reader.cell(name, int(differs.argmax()))} is {role}, but differs from the "
                    "first copy. Only covariates and features may. If an outcome was imputed, add "
                    "the incomplete data as copy 0, and those rows are left out."
                )


def read_other_copies(work: Work) -> None:
    """Find the cells that were imputed, and keep their values in every copy."""
    if work.stack is None:
        return
    check_size("The first copy", len(work), len(work.features), 9)
    readers = [_reader(work, samples) for samples in work.stack.copies]
    first = work.covariates | dict(work.each_feature(slice(None)))
    marks: dict[str, Bools] = defaultdict(lambda: np.zeros(len(work), dtype=bool))
    for reader in readers[1:]:
        for name, values in _columns(work, reader):
            if (gaps := gaps_in(values)).any():
                raise L0FusionError(
                    f"{reader.cell(work.own(name), int(gaps.argmax()))} is missing, but not in the "
                    "first copy. Complete every copy alike."
                )
            marks[name] |= values != first[name]
    if work.stack.original is not None:
        for name, values in _columns(work, _reader(work, work.stack.original), strict=False):
            marks[name] |= gaps_in(values)
    rows = {name: np.flatnonzero(mark) for name, mark in marks.items() if mark.any()}
    drawn = defaultdict(list)
    for reader in readers:
        for name, values in _columns(work, reader):
            if name in rows:
                drawn[name].append(values[rows[name]])
    work.n_copies = len(readers)
    work.imputed = {name: Imputed(rows[name], np.array(drawn[name])) for name in rows}


def _columns(
    work: Work, reader: ColumnReader, strict: bool = True
) -> Iterator[tuple[str, np.ndarray]]:
    for name in work.covariates:
        yield name, values_of(work, reader, name, strict)
    for block in reader.number_blocks([work.own(name) for name in work.features], strict):
        yield from zip(work.features[block.span], block.values.T, strict=True)


def agreed_levels(work: Work, name: str) -> list[str]:
    """Give each row's level of a column, or "" where the copies differ in it."""
    levels = np.array(work.reader.levels(name)[0], dtype=object)
    for samples in work.stack.copies[1:] if work.stack else ():
        levels[levels != _reader(work, samples).levels(name)[0]] = ""
    return list(levels)
