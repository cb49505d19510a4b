"""Whether the rows in use leave something to explain, and what to tell about their outcome."""

import numpy as np

from l0fusion.data.notes import Notes
from l0fusion.data.preparing.terms import is_constant
from l0fusion.data.preparing.work import Work
from l0fusion.data.record import Preparation
from l0fusion.data.table import number_text
from l0fusion.data.wording import counted, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats


def check_outcome(work: Work) -> None:
    record, notes, y, raw = work.record, work.notes, work.y, work.columns
    name, family = record.outcome, record.family
    subject = f"{work.reader.source(work.own(name))}: the outcome {name!r}"
    if family == "binomial":
        _check_cases(subject, y, raw["outcome"], record, notes)
    if is_constant(y):
        raise L0FusionError(
            f"{subject} is constant: it is {raw['outcome'][0]:g} in all {len(y):,} rows in use, "
            "so there is nothing to explain. Check `--outcome`."
        )
    if family != "binomial" and len(np.unique(y)) == 2 and "offset" not in raw:
        model = "is linear, not logistic" if family == "gaussian" else "is not logistic"
        notes.warn(
            f"The outcome {name!r} has two values; the model {model}. "
            "For odds ratios, give `--family binomial`."
        )
    if record.event:
        _check_events(work.reader.source(work.own(record.event)), raw["event"], record, notes)
    if record.offset:
        _warn_of_plain_exposure(y, raw["offset"], record.offset, notes)


def _check_cases(subject: str, y: Floats, raw: Floats, record: Preparation, notes: Notes) -> None:
    cutoff, n_cases = record.cutoff, int(y.sum())
    if n_cases in (0, len(y)):
        if cutoff is None:
            level = shortened(str(record.positive if n_cases else record.negative))
            cure = f"they are all {level!r}. Check `--outcome`, and which rows were dropped"
        else:
            cure = f"set `data.cutoff` within their range, {raw.min():g} to {raw.max():g}"
        raise L0FusionError(
            f"{subject} has one class in the {len(y):,} rows in use, and a fit needs cases and "
            f"non-cases: {cure}."
        )
    if cutoff is None:
        case, other = (repr(shortened(str(level))) for level in (record.positive, record.negative))
    else:
        case, other = f"at least {number_text(cutoff)}", "lower"
    notes.add(
        f"A case is a row whose {record.outcome!r} is {case}: {n_cases:,} of {len(y):,}. "
        f"In the others it is {other}."
    )


def _check_events(source: str, event: Floats, record: Preparation, notes: Notes) -> None:
    name, n_events = record.event, int(event.sum())
    positive, negative = shortened(str(record.positive)), shortened(str(record.negative))
    if not n_events:
        raise L0FusionError(
            f"{source}: there are no events, as {name!r} is {negative!r} in "
            f"all {len(event):,} rows in use. Check `--event` and `data.positive`."
        )
    notes.add(
        f"An event is a row whose {name!r} is {positive!r}: {n_events:,} of "
        f"{len(event):,}, with {counted(len(event) - n_events, 'row')} censored."
    )
    if n_events == len(event) and record.positive == "1":
        notes.warn(f"{name!r} is 1 in every row. If it is coded 1/2, as in R, there are no events.")


def _warn_of_plain_exposure(counts: Floats, offset: Floats, name: str, notes: Notes) -> None:
    """Years of follow-up pass for logs by their size, but the counts do not follow their exp."""
    if offset.min() <= 0 or is_constant(offset):
        return
    seen = counts[counts > 0]

    def misfit(exposure: Floats) -> float:
        expected = exposure[counts > 0] * (seen.sum() / exposure.sum())
        return float(seen @ np.log(seen / expected))

    if misfit(np.exp(offset)) > 1.5 * misfit(offset) + 5:
        notes.warn(
            f"The offset {name!r} was taken as a log, but the counts follow it better as a plain "
            "exposure. If it is one, give a column with its natural log."
        )
