"""The outcome of each family, and the columns that a row carries beside it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from l0fusion.data.notes import Notes
from l0fusion.data.preparing.columns import ColumnReader, Content
from l0fusion.data.preparing.two_levels import indicator, learn_pair, plain_positive
from l0fusion.data.record import Preparation
from l0fusion.data.settings import DataSettings, PreprocessSettings
from l0fusion.data.table import number_text
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats

# No exposure is e^50 times its unit.
_LARGEST_LOG = 50


@dataclass(frozen=True)
class _Quantity:
    """A column of numbers, of which `is_wrong` marks those that cannot be a `noun`."""

    noun: str = "number"
    is_wrong: Callable[[Floats], Bools] = np.isinf
    cure: str = ""


_COUNT = _Quantity(
    "count",
    lambda values: (values < 0) | (values % 1 > 0),
    "Counts are whole and not negative: for a rate, give the count and `data.offset`, and list a "
    "code for missing in `data.missing_values`.",
)
_TIME = _Quantity(
    "time of follow-up",
    lambda values: values < 0,
    "Times cannot be negative: correct it, or list it in `data.missing_values`.",
)
_LOG = _Quantity(
    "log of an exposure",
    lambda values: np.abs(values) > _LARGEST_LOG,
    "`data.offset` takes the natural log of the exposure, not the exposure itself.",
)
_TWO_LEVELS = None

# What the column in each role holds, by family.
_FORMS: dict[str, dict[str, _Quantity | None]] = {
    "gaussian": {"outcome": _Quantity()},
    "binomial": {"outcome": _TWO_LEVELS},
    "poisson": {"outcome": _COUNT, "offset": _LOG},
    "cox": {"outcome": _TIME, "event": _TWO_LEVELS},
}


def check_family(data: DataSettings, preprocess: PreprocessSettings, family: str) -> None:
    """Stop on settings that the family cannot use, or lacks. Nothing is read."""
    if family not in _FORMS:
        raise L0FusionError(f"Unknown family {family!r}. Take one of {listed(list(_FORMS))}.")
    for key, is_set, families in (
        ("data.event", data.event, ["cox"]),
        ("data.offset", data.offset, ["poisson"]),
        ("data.cutoff", data.cutoff is not None, ["binomial"]),
        ("data.positive", data.positive is not None, ["binomial", "cox"]),
        ("preprocess.log_outcome", preprocess.log_outcome, ["gaussian"]),
    ):
        if is_set and family not in families:
            raise L0FusionError(
                f"`{key}` has no meaning in the {family} family. Remove it, or give "
                f"{' or '.join(f'`--family {name}`' for name in families)} (`model.family`)."
            )
    if "event" in _FORMS[family] and not data.event:
        raise L0FusionError(
            f"The {family} family needs an event beside the time: name its column with `--event` "
            "(`data.event`)."
        )
    if data.cutoff is not None and data.positive is not None:
        raise L0FusionError("`data.cutoff` and `data.positive` both say what a case is; keep one.")


def read_outcome(
    reader: ColumnReader, names: dict[str, str], data: DataSettings, family: str, notes: Notes
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Read the columns `names`, by role, before any log or cut-off. NaN stands for missing.

    Also gives the fields of `Preparation` that record how.
    """
    columns: dict[str, Floats] = {}
    record: dict[str, Any] = {"family": family, "cutoff": data.cutoff, **names}
    for role, name in names.items():
        if form := _form(family, role, data.cutoff):
            if role == "outcome":
                _refuse_words(reader, name)
            columns[role] = values = reader.numbers([name])[:, 0]
            if len(wrong := np.flatnonzero(form.is_wrong(values))):
                raise L0FusionError(
                    f"{reader.cell(name, int(wrong[0]))} holds {number_text(values[wrong[0]])}, "
                    f"which is no {form.noun}; the column has {counted(len(wrong), 'such value')}. "
                    + form.cure
                )
        else:
            pair = learn_pair(reader, name, role, data.positive, notes)
            record["positive"], record["negative"] = pair
            columns[role], _ = indicator(reader, name, *pair)
    return columns, record


def read_again(
    reader: ColumnReader, name: str, role: str, fit: Preparation, strict: bool
) -> tuple[Floats, list[str]]:
    """Read a new file's column as the fit did. Say which cells are NaN for making no sense."""
    if form := _form(fit.family, role, fit.cutoff):
        values = reader.numbers([name], strict)[:, 0]
        wrong = form.is_wrong(values)
        shown = [number_text(value) for value in np.unique(values[wrong])]
        values[wrong] = np.nan
        why = f"no {form.noun}"
    else:
        values, shown = indicator(reader, name, fit.positive, fit.negative)
        why = f"no level of the fit ({listed(list(filter(None, [fit.positive, fit.negative])))})"
    remark = f"In {name!r}, what is {why} counts as missing: {listed(shown, 3)}."
    return values, [remark] if shown else []


def cut(values: Floats, cutoff: float | None) -> Floats:
    """Give a copy of the outcome, as 0 and 1 if there is a cut-off."""
    return values.copy() if cutoff is None else np.where(np.isnan(values), np.nan, values >= cutoff)


def _form(family: str, role: str, cutoff: float | None) -> _Quantity | None:
    return _Quantity() if role == "outcome" and cutoff is not None else _FORMS[family][role]


def _refuse_words(reader: ColumnReader, name: str) -> None:
    if reader.contents([name]) != [Content.TEXT]:
        return
    cells, values = reader.categories(name)
    levels = sorted(set(cells) - {""})
    if not levels or not np.isnan(values).all():
        return
    case = "" if plain_positive(levels) else ", `data.positive` for the level that is a case,"
    cure = f"Two levels take `--family binomial`{case} and no `data.cutoff`"
    if len(levels) > 2:
        cure = (
            f"To compare two levels, give `--family binomial`, `data.positive` and `data.keep: "
            f"['{name} in [A, B]']`"
        )
    raise L0FusionError(
        f"{reader.source(name)}: the outcome {name!r} holds {listed(levels, 5)}, which are not "
        f"numbers. {cure}; an event beside a time takes `--event`."
    )
