"""Choosing samples by `data.keep`, before any of their other cells is read."""

import operator
from dataclasses import replace
from itertools import compress

import numpy as np

from l0fusion.data.names import NameIndex, repeated
from l0fusion.data.notes import Notes, personal
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.preparing.controls import repeated_controls, settle_controls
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

_OWN_RULES = "Give these files their own rules with `--keep`, or `--keep '*'` for every row."
_MOST_VALUES = 20
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def keep_samples(work: Work) -> None:
    """Apply the rules in turn. Among the samples that stay, only a cluster's ID may repeat."""
    reader, samples = work.everyone, work.everyone.samples
    rules = parse_rules(work.record.data.keep)
    if not work.has_own_rules:
        rules = [rule for rule in rules if _suits_new_files(work, rule)]
    # A prediction is made for every sample, and hears only of the sum.
    notes = Notes() if work.is_prediction else work.notes
    unpaired = samples.unpaired_ids()
    for rule in rules:
        # New files need not have the samples that the fit left out.
        is_known = not work.has_own_rules and rule.negated
        passed, is_blank = passes(reader, rule, Notes() if is_known else notes)
        if not (passed & work.used).any() and not work.is_prediction:
            raise _none_left(work, rule)
        unpaired &= set(compress(samples.ids, passed))
        n_blank = int((work.used & is_blank).sum())
        reason, subject = f"outside the rule “{shortened(rule.text)}”", repr(rule.text)
        if _names_a_sample(work, rule):
            work.personal.rules += rule.entries if work.is_fit else ()
            reason = "outside a rule on single samples"
            subject = f"a rule on single samples{personal(f', {subject},')}"
        if n_lost := work.keep(passed[work.rows], reason):
            blanks = f"; {n_blank:,} of them had no value to compare" if n_blank else ""
            notes.add(f"`data.keep`: {subject} left out {counted(n_lost, 'row')}{blanks}.")
    if n_outside := int((~work.counted).sum()):
        work.notes.add(
            f"The model was not fitted for {counted(n_outside, 'sample')} outside `data.keep`; "
            "their predictions do not count in its error."
        )
    controls = settle_controls(work)
    refuse_repeats(samples, work.used, unpaired - controls, work.record.data.repeating)
    if twins := repeated(key.casefold() for key in sorted(set(compress(samples.ids, work.used)))):
        work.notes.warn(
            f"Some IDs differ only in letter case{personal(f': {listed(twins)}')}. If they name "
            "one sample, spell them alike."
        )


def _names_a_sample(work: Work, rule: Rule) -> bool:
    """Tell whether a rule holds an ID or a cluster's label, or a value that one sample has."""
    if rule.test != "in":
        return False
    samples = work.everyone.samples
    is_id = rule.column is None or samples.is_id(rule.column)
    is_label = is_id or samples.index.find(rule.column or "") == (work.record.cluster or "")
    if is_label and not all("*" in value for value in rule.values):
        return True
    for value in rule.values[:_MOST_VALUES]:
        one_value = replace(rule, values=(value,), negated=False)
        if len(set(compress(samples.ids, passes(work.everyone, one_value, Notes())[0]))) == 1:
            return True
    return len(rule.values) > _MOST_VALUES


def _suits_new_files(work: Work, rule: Rule) -> bool:
    reader = work.everyone
    if not can_test(reader.samples, rule):
        if rule.column and not work.is_prediction:
            raise L0FusionError(
                f"{reader.samples.index.source} has no column {rule.column!r}, which the fit's "
                f"`data.keep` tests. {_OWN_RULES}"
            )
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
        + ("" if work.has_own_rules else f" {_OWN_RULES}")
    )


def can_test(samples: Samples, rule: Rule) -> bool:
    """Tell whether the samples have what a rule asks about."""
    if rule.column is None:
        return samples.has_ids
    return samples.has(rule.column)


def passes_alone(table: Table, data: DataSettings, preprocess: PreprocessSettings) -> Bools:
    """Mark the rows of one table that pass the rules which it can answer by itself."""
    samples = Samples([table], [np.arange(table.n_rows)], table.ids or [""] * table.n_rows)
    reader, rows = ColumnReader(samples, data, preprocess, False), np.ones(table.n_rows, dtype=bool)
    for rule in parse_rules(data.keep):
        # Other files may come with other IDs, so a list that fits none says nothing.
        if can_test(samples, rule) and (passed := passes(reader, rule, Notes())[0]).any():
            rows &= passed
    return rows & ~repeated_controls(reader, data)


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
        named = personal(f" {listed(absent)}")
        notes.warn(
            f"`data.keep`: no row has the {rule.column or 'ID'}{named} that a rule names."
            + personal(f" The rows have {listed(index.names, 5)}.")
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
    cells, values = reader.levels(samples.index.require(rule.column, "`data.keep`"))
    pairs = zip(values.tolist(), cells, strict=True)
    return cells, {number_text(value): cell for value, cell in pairs if value == value}
