"""The terminal's last lines: the four questions that also open the report."""

import textwrap
from collections.abc import Iterator

from l0fusion.cli.effect_text import aligned, members, with_interval
from l0fusion.data.wording import counted
from l0fusion.families.wording import Wording
from l0fusion.results import StoredModel
from l0fusion.results.findings import GroupFinding
from l0fusion.results.units import Units, shared_units

Rows = list[dict[str, str]]

_WIDTH = 100
_MOST_BLOCKS = 3
_SOURCES = {
    "simultaneous": "from the unfused model, widened for the choice of groups",
    "reserved": "from the reserved rows",
}


def answer_lines(model: StoredModel, effects: Rows, words: Wording) -> Iterator[str]:
    """`effects` are the rows of effects.csv."""
    units = shared_units(model.preparation)
    answers = {
        "Is there any signal?": _signal(model),
        "What can be claimed?": _claims(model, words),
        "What is each group's effect?": _groups(model, effects[1:], units),
        "What does raising everything do?": _overall(model, effects, units),
    }
    for question, lines in answers.items():
        yield question
        yield from (f"  {line}" for line in lines)
    if model.hazards_warning:
        yield from textwrap.wrap(f"warning: {model.hazards_warning}", _WIDTH)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH - 2)


def _signal(model: StoredModel) -> list[str]:
    signal = model.signal
    if signal is None:
        return ["Not tested under this cv.protocol."]
    verdict = "Doubtful." if signal.is_doubtful else "Yes."
    if signal.p_value > signal.level:
        verdict = "None was found."
    return _wrapped(f"{verdict} {signal.note}")


def _claims(model: StoredModel, words: Wording) -> Iterator[str]:
    findings = model.findings
    if findings is None:
        yield from _wrapped(
            f"Nothing. {model.skipped.get('findings', 'Claims were switched off.')}"
        )
        return
    rate = f"at a false discovery rate of {findings.false_discovery_rate:g}"
    if model.signal and model.signal.p_value > model.signal.level:
        yield "Nothing, since no signal was found."
    elif not findings.claims:
        yield f"Nothing, {rate}."
    else:
        yield f"{counted(len(findings.claims), 'claim')}, {rate}:"
    raised = words.raised(model.preparation.outcome_label)
    for sign, direction in (1, "Higher"), (-1, "Lower"):
        if singles := findings.singles(sign):
            yield f"{direction} {raised}: {members(singles)}"
        blocks = findings.blocks(sign)
        for block in blocks[:_MOST_BLOCKS]:
            yield f"{direction} {raised}, in sum: {members(block)}"
        if others := len(blocks[_MOST_BLOCKS:]):
            yield f"{direction} {raised}: {counted(others, 'more block')} in claims.csv"
    if findings.warning:
        yield from _wrapped(f"warning: {findings.warning}")


def _who(group: GroupFinding) -> str:
    """Name the surest members, and count the others."""
    if not (group.sure or group.in_blocks):
        return f"candidates: {members(group.candidates, 45)}"
    if group.sure:
        parts = [f"sure: {members(group.sure, 36)}"]
        parts += [f"{len(group.in_blocks):,} in claimed blocks"] * bool(group.in_blocks)
    else:
        parts = [f"in claimed blocks: {members(group.in_blocks, 26)}"]
    parts += [counted(len(group.candidates), "candidate")] * bool(group.candidates)
    return "; ".join(parts)


def _groups(model: StoredModel, effects: Rows, units: Units) -> Iterator[str]:
    if not model.groups:
        yield "There is no group."
        return
    measure = f"{units.measure.capitalize()} when all members {units.rise()}"
    who = [f"candidates: {members(group.members, 45)}" for group in model.groups]
    if findings := model.findings:
        yield f"{measure} ({100 * findings.level:g}% interval):"
        who = [_who(group) for group in findings.groups]
        cells = [with_interval((g.effect, g.lower, g.upper), units) for g in findings.groups]
    elif methods := [row["method"] for row in effects if row["method"]]:
        level = 100 * model.level_of("effects")
        yield from _wrapped(f"{measure} ({level:g}% interval), {_SOURCES[methods[0]]}:")
        cells = [with_interval((r["effect"], r["lower"], r["upper"]), units) for r in effects]
    else:
        yield from _wrapped(f"{measure}, as fitted. These have no interval, so do not quote them:")
        fitted = units.convert([group.group_effect for group in model.groups])
        cells = [(f"{effect:.4g}", "") for effect in fitted]
    terms = (f"group_{group.label}" for group in model.groups)
    yield from aligned(
        (term, *pair, names) for term, pair, names in zip(terms, cells, who, strict=True)
    )


def _overall(model: StoredModel, effects: Rows, units: Units) -> list[str]:
    if model.effects is None:
        return ["Not estimated: effects were switched off."]
    overall = effects[0]
    if not overall["lower"]:
        cause = model.effects.reason.partition(". ")[0].rstrip(".")
        # The cures that follow the cause work through the groups.
        return _wrapped(f"Not estimated. {model.effects.reason if model.groups else cause + '.'}")
    point, interval = with_interval((overall["effect"], overall["lower"], overall["upper"]), units)
    who = "every selected feature" if overall["method"] == "reserved" else "every feature"
    measure = f"{units.measure.capitalize()} when {who} {units.rise(plural=False)}"
    level = 100 * model.level_of("effects")
    return [f"{measure} ({level:g}% interval): {point} {interval}"]
