"""The outcome of each family, and the columns that a row carries beside it."""

import numpy as np

from l0fusion.data.preparing.columns import ColumnReader, Content
from l0fusion.data.preparing.covariates import CategoryError, label_codes
from l0fusion.data.preparing.features import log_or_nan
from l0fusion.data.preparing.two_levels import indicator, learn_meanings, plain_positive
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.record import Preparation
from l0fusion.data.roles import LABEL, NUMBER, Quantity
from l0fusion.data.settings import MEASURED, ROLES, DataSettings, PreprocessSettings
from l0fusion.data.table import number_text
from l0fusion.data.wording import counted, listed, missing_entry
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats


def check_family(
    data: DataSettings, preprocess: PreprocessSettings, family: str, quantile: float | None = None
) -> None:
    """Stop on settings that the family cannot use, or lacks. Nothing is read."""
    known = list(ROLES["outcome"].holds)
    if family not in known:
        raise L0FusionError(f"Unknown family {family!r}. Take one of {listed(known)}.")
    for key, is_set, families in (
        *((f"data.{key}", True, list(ROLES[key].holds)) for key in data.outcome_columns),
        ("data.cutoff", data.cutoff is not None, ["binomial"]),
        ("data.positive", data.positive is not None, ["binomial", "cox"]),
        ("preprocess.log_outcome", preprocess.log_outcome, MEASURED),
        ("model.quantile", quantile is not None, ["quantile"]),
    ):
        if is_set and family not in families:
            raise L0FusionError(
                f"`{key}` has no meaning in the {family} family. Remove it, or give "
                f"{' or '.join(f'`--family {name}`' for name in families)} (`model.family`)."
            )
    if data.imputation and preprocess.impute != "none":
        raise L0FusionError(
            "The copies of `data.imputation` are already complete. Set `preprocess.impute: none`."
        )
    if data.within and family == "quantile":
        raise L0FusionError(
            "The quantile family cannot absorb sets (`data.within`). Name the column as a "
            "covariate if the sets are few and large, or as `data.cluster` if they are small."
        )
    for key, role in ROLES.items() if data.outcome or not data.files else ():
        if role.required_as and family in role.holds and key not in data.role_columns:
            raise L0FusionError(
                f"The {family} family needs {role.required_as}: name its column with `--{key}` "
                f"(`data.{key}`)."
            )
    if data.cutoff is not None and data.positive is not None:
        raise L0FusionError("`data.cutoff` and `data.positive` both say what a case is; keep one.")


def learn_levels(work: Work) -> Learned:
    """Learn which level is a case or an event, and stop on cells that the family cannot take."""
    record = work.record
    learned: Learned = {}
    # A reader of its own, so that cells below a limit are not counted twice.
    reader = work.reader.within(work.counted)
    for key, name in record.outcome_columns.items():
        form = _form(record, key)
        if form is None:
            learned = learn_meanings(reader, name, key, record.data.positive, work.notes)
        elif form is not LABEL:
            if key == "outcome":
                _refuse_words(reader, name)
            _refuse_wrong(reader, name, form)
    return learned


def read(work: Work) -> None:
    """Read each part of the outcome, before any log or cut-off. NaN stands for missing."""
    for key, fitted in work.record.outcome_columns.items():
        name, form = work.find(fitted), _form(work.record, key)
        if name is None:
            work.counted[:] = False
        elif form is None:
            work.columns[key] = _read_levels(work, name, key)
        elif form is LABEL:
            codes, work.set_labels = label_codes(work.reader, name, work.notes)
            work.columns[key] = np.where(codes < 0, np.nan, codes)
        else:
            work.columns[key] = _read_quantity(work, name, form, strict=work.needs(fitted))


def transform(work: Work) -> None:
    """Give the outcome its cut-off or its log."""
    if "outcome" not in work.columns:
        return
    raw, record = work.columns["outcome"], work.record
    if record.cutoff is not None:
        work.y = np.where(np.isnan(raw), np.nan, raw >= record.cutoff)
    elif record.preprocess.log_outcome:
        work.y = log_or_nan(raw + record.preprocess.log_outcome_offset)
    else:
        work.y = raw


def _form(record: Preparation, key: str) -> Quantity | None:
    if key == "outcome" and record.cutoff is not None:
        return NUMBER
    return ROLES[key].holds[record.family]


def _read_levels(work: Work, name: str, key: str) -> Floats:
    pair = work.record.positive, *(work.record.censoring or [work.record.negative])
    values, unknown = indicator(work.reader, name, *pair)
    levels = listed(list(filter(None, pair)))
    # Under 1/2, the 1 of a 0/1 fit means the opposite. A third event may be a competing one.
    if unknown and (key == "event" or not {0, 1} <= set(values)):
        problem = (
            f"{work.reader.source(name)}: {name!r} holds {listed(unknown, 3)}, but the fit had "
            f"{levels}, of which {pair[0]} is {'an event' if key == 'event' else 'a case'}."
        )
        if not work.is_prediction:
            raise CategoryError(f"{problem} Recode the column as in the fit.")
        work.notes.warn(f"{problem} The column was not used, so the model's error is unknown.")
        return np.full(len(values), np.nan)
    _warn_of_unusable(work, name, f"level of the fit ({levels})", unknown)
    return values


def _read_quantity(work: Work, name: str, form: Quantity, strict: bool) -> Floats:
    values = work.reader.numbers([name], strict)[:, 0]
    wrong = form.is_wrong(values)
    _warn_of_unusable(work, name, form.noun, list(map(number_text, np.unique(values[wrong]))))
    values[wrong] = np.nan
    return values


def _warn_of_unusable(work: Work, name: str, noun: str, cells: list[str]) -> None:
    if cells:
        work.notes.warn(f"In {name!r}, what is no {noun} counts as missing: {listed(cells, 3)}.")


def _refuse_wrong(reader: ColumnReader, name: str, form: Quantity) -> None:
    values = reader.numbers([name])[:, 0]
    wrong = np.flatnonzero(form.is_wrong(values))
    if len(wrong):
        code = values[wrong[0]]
        is_code = code < 0 and (values[wrong] == code).all()
        entry = missing_entry(name, number_text(code))
        raise L0FusionError(
            f"{reader.cell(name, int(wrong[0]))} holds {number_text(code)}, which is "
            f"no {form.noun}; the column has {counted(len(wrong), 'such value')}. {form.cure}"
            + (f" If it is a code for missing, set {entry}." if is_code else "")
        )


def _refuse_words(reader: ColumnReader, name: str) -> None:
    if reader.contents([name]) != [Content.TEXT]:
        return
    cells, values = reader.levels(name)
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
