"""Choosing samples by `data.keep`, before any of their other cells is read."""

import operator
from itertools import compress

import numpy as np

from l0fusion.data.names import NameIndex
from l0fusion.data.notes import Notes
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.preparing.controls import find_controls
from l0fusion.data.preparing.covariates import level_order, match_level
from l0fusion.data.preparing.work import Work
from l0fusion.data.reading.joining import refuse_repeats
from l0fusion.data.reading.samples import Samples
from l0fusion.data.rules import Rule, parse_rules
from l0fusion.data.settings import DataSettings, PreprocessSettings
from l0fusion.data.spelling import as_number
from l0fusion.data.table import Table, id_text, number_text
from l0fusion.data.wording import counted, listed, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools

_CONTROLS = "of QC, blanks or standards"
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def keep_samples(work: Work) -> None:
    """Apply the rules in turn. Among the samples that stay, only a cluster's ID may repeat."""
    reader, samples = work.everyone, work.everyone.samples
    rules = parse_rules(work.record.data.keep)
    if not work.is_fit:
        rules = [rule for rule in rules if _suits_new_files(work, rule)]
    # A prediction is made for every sample, and hears only of the sum.
    notes = Notes() if work.is_prediction else work.notes
    unpaired = samples.unpaired_ids()
    for rule in rules:
        passed, is_blank = passes(reader, rule, notes)
        if not (passed & work.used).any() and not work.is_prediction:
            raise _none_left(work, rule)
        unpaired &= set(compress(samples.ids, passed))
        n_blank = int((work.used & is_blank).sum())
        if n_lost := work.keep(passed[work.rows], f"outside the rule “{shortened(rule.text)}”"):
            blanks = f"; {n_blank:,} of them had no value to compare" if n_blank else ""
            notes.add(f"`data.keep`: {rule.text!r} left out {counted(n_lost, 'row')}{blanks}.")
    controls = _leave_out_controls(work, notes)
    refuse_repeats(samples, work.used, unpaired - controls, work.record.data.cluster)
    if n_outside := int((~work.counted).sum()):
        also = " or named like a QC" if controls else ""
        work.notes.add(
            f"The model was not fitted for {counted(n_outside, 'sample')} outside `data.keep`"
            f"{also}; their predictions do not count in its error."
        )


def _leave_out_controls(work: Work, notes: Notes) -> set[str]:
    """Give the IDs of those left out."""
    samples = work.everyone.samples
    labels = find_controls(work.everyone, work.record.data)
    is_control = work.used & samples.in_every_table() & np.array(list(map(bool, labels)))
    if not 0 < is_control.sum() < work.counted.sum():
        return set()
    n_lost = work.keep(~is_control[work.rows], _CONTROLS)
    shown = list(dict.fromkeys(compress(labels, is_control)))
    notes.warn(
        f"Left out {counted(n_lost, 'sample')} named like a QC, a blank or a "
        f"standard: {listed(shown)}. To fit such samples, name their IDs, as in "
        "`data.keep: ['*', 'QC*']`, or give a rule on their column."
    )
    return set(compress(samples.ids, is_control))


def _suits_new_files(work: Work, rule: Rule) -> bool:
    reader = work.everyone
    if not can_test(reader.samples, rule):
        if rule.column and not work.is_prediction:
            reader.samples.index.require(rule.column, "`data.keep`")
        work.notes.add(f"`data.keep`: the files have nothing to test {rule.text!r} on.")
        return False
    is_id_list = rule.column is None and not rule.negated
    if is_id_list and not passes(reader, rule, Notes())[0].any():
        work.notes.add(f"`data.keep` lists other IDs ({rule.text}), so that rule was not applied.")
        return False
    return True


def _none_left(work: Work, rule: Rule) -> L0FusionError:
    cells = set(compress(_cells(work.everyone, rule)[0], work.used)) - {""}
    return L0FusionError(
        f"`data.keep`: no row of {work.everyone.samples.index.source} is left after "
        f"{rule.text!r}. Before it, {repr(rule.column) if rule.column else 'the ID'} holds "
        f"{listed(sorted(cells, key=level_order)) or 'nothing'}."
    )


def can_test(samples: Samples, rule: Rule) -> bool:
    """Tell whether the samples have what a rule asks about."""
    if rule.column is None:
        return any(table.ids for table in samples.tables)
    return samples.has(rule.column)


def passes_alone(table: Table, data: DataSettings, preprocess: PreprocessSettings) -> Bools:
    """Mark the rows of one table that pass the rules which it can answer by itself."""
    samples = Samples([table], [np.arange(table.n_rows)], table.ids or [""] * table.n_rows)
    reader, rows = ColumnReader(samples, data, preprocess, False), np.ones(table.n_rows, dtype=bool)
    for rule in parse_rules(data.keep):
        # Other files may come with other IDs, so a list that fits none says nothing.
        if can_test(samples, rule) and (passed := passes(reader, rule, Notes())[0]).any():
            rows &= passed
    is_study = np.array([not label for label in find_controls(reader, data)])
    return rows & is_study if (rows & is_study).any() else rows


def passes(reader: ColumnReader, rule: Rule, notes: Notes) -> tuple[Bools, Bools]:
    """Mark the samples that pass, and those that fail because there is nothing to compare."""
    if rule.test in _ORDER:
        if name := reader.samples.index.find(rule.column or ""):
            numbers = reader.numbers([name], strict=False)[:, 0]
        else:
            numbers = np.array(list(map(as_number, _cells(reader, rule)[0])), dtype=np.float64)
        return _ORDER[rule.test](numbers, float(rule.values[0])), np.isnan(numbers)
    cells, by_code = _cells(reader, rule)
    is_blank = np.array([not cell for cell in cells])
    if rule.test == "missing":
        return is_blank != rule.negated, np.zeros_like(is_blank)
    index, chosen, absent = NameIndex(sorted(set(cells)), "`data.keep`"), set(), []
    for value in rule.values:
        found = index.matching(value) or index.matching(id_text(value))
        if not found and by_code and (level := match_level(value, [], by_code)):
            found = [level]
        chosen.update(found)
        absent += [] if found else [value]
    if absent:
        notes.warn(
            f"`data.keep`: no row has the {rule.column or 'ID'} {listed(absent)}. The rows have "
            f"{listed(index.names, 5)}."
        )
    return (np.array([cell in chosen for cell in cells]) != rule.negated) & ~is_blank, is_blank


def _cells(reader: ColumnReader, rule: Rule) -> tuple[list[str], dict[str, str]]:
    """Give the texts that a rule looks at, and the text behind each number among them."""
    samples = reader.samples
    if rule.column is None and not can_test(samples, rule):
        raise L0FusionError(
            f"`data.keep` takes {rule.text!r} for sample IDs, but {samples.index.source} has none. "
            "Name their column with `--id`, or write a condition such as `age >= 20`."
        )
    if rule.column is None or samples.is_id(rule.column):
        return samples.ids, {}
    cells, values = reader.categories(samples.index.require(rule.column, "`data.keep`"))
    pairs = zip(values.tolist(), cells, strict=True)
    return cells, {number_text(value): cell for value, cell in pairs if value == value}
