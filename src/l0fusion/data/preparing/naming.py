"""Which column is the outcome, which are covariates and which are features."""

from itertools import compress

from l0fusion.data.formulas import read_formula
from l0fusion.data.names import folded, marks
from l0fusion.data.notes import Notes
from l0fusion.data.preparing.columns import ColumnReader, Content
from l0fusion.data.preparing.dividing import named_divisors
from l0fusion.data.preparing.replicates import replicate_columns
from l0fusion.data.preparing.work import Learned, Work
from l0fusion.data.reading.labels import find_labels
from l0fusion.data.reading.samples import Samples
from l0fusion.data.reading.stacks import BOOKKEEPING
from l0fusion.data.record_parts import Covariate
from l0fusion.data.settings import ROLES, DataSettings
from l0fusion.data.wording import counted, listed, missing_entry
from l0fusion.errors import L0FusionError


def name_roles(work: Work) -> Learned:
    """Find the files' own spelling of each role's column, and of the covariates."""
    samples, settings = work.everyone.samples, work.record.data
    _refuse_id_in_role(samples, settings)
    columns = {}
    for key, name in settings.role_columns.items():
        is_id = ROLES[key].may_be_id and samples.is_id(name)
        columns[key] = name if is_id else samples.index.require(name, f"the {key}")
    declared = samples.index.require_all(settings.categorical, "`data.categorical`")
    formula = read_formula(settings.covariates, declared, samples.index)
    work.categories = formula.categories
    is_plain = formula.terms == [[name] for name in formula.columns]
    return {
        "outcome": columns.pop("outcome"),
        "carried": columns,
        "covariates": [Covariate(name=name) for name in formula.columns],
        "formula": [] if is_plain else formula.terms,
    }


def require_columns(work: Work) -> None:
    """Stop if new files lack a column that their purpose needs. The fit's others are optional."""
    record, index = work.record, work.everyone.samples.index
    fitted = set(record.covariate_names)
    parts = [
        part for column in record.term_columns if column.name in fitted for part in column.parts
    ]
    in_fit = record.read_by(factor for factor, _ in parts)
    needed = [*work.features, *filter(None, map(record.divisors.get, work.features))]
    needed += [each.name for each in record.covariates if each.name in in_fit]
    if not work.is_prediction:  # A covariate that was redundant in the fit need not be so here.
        needed += [each.name for each in record.covariates if work.find(each.name)]
    for key, name in record.role_columns.items():
        if ROLES[key].predicts or not work.is_prediction:
            needed.append(name)
    work.optional = record.column_names - set(needed)
    if absent := [name for name in dict.fromkeys(needed) if work.find(name) is None]:
        raise L0FusionError(
            f"The model needs {counted(len(absent), 'column')} missing from {index.source}: "
            f"{listed(absent)}. The columns found are {listed(index.names, 5)}."
        )


def name_features(work: Work) -> Learned:
    """Choose the features among the columns without a role, in the order of the files."""
    record, settings, index = work.record, work.record.data, work.reader.samples.index
    # A column of the design may also be adjusted for, as a site often is, or name the sets.
    others = {key: name for key, name in record.role_columns.items() if key != "within"}
    taken = _one_role_each(others, [])
    taken |= _one_role_each(record.outcome_columns, [each.name for each in record.covariates])
    for name in replicate_columns(work):
        if name in taken:
            raise L0FusionError(f"{name!r} is both {taken[name]} and in `data.replicates`.")
        taken[name] = "a replicate weight"
    if work.stack:
        if (name := work.stack.column) in taken:
            raise L0FusionError(f"{name!r} is both {taken[name]} and `data.imputation`.")
        numbering = filter(None, [name, *map(index.find, BOOKKEEPING)])
        taken = dict.fromkeys(numbering, "a number of the completed copies") | taken
    divisors = dict.fromkeys(named_divisors(work).values(), "in `preprocess.divide_by`")
    for role, name in record.outcome_columns.items():
        if name in divisors:
            raise L0FusionError(f"{name!r} is both the {role} and {divisors[name]}.")
    taken = divisors | taken
    named = named_features(work)
    if clashes := sorted(named & set(taken)):
        clash = clashes[0]
        raise L0FusionError(f"{clash!r} is both a feature and {taken[clash]}; choose one role.")
    names = index.names
    if settings.features:
        names = list(compress(names, marks(names, index.select(settings.features, "a feature"))))
    unwanted = index.select(settings.exclude, "`data.exclude`").union(taken)
    candidates = [name for name in names if name not in unwanted]
    features = _numeric(work.reader, candidates, named, work.notes)
    if not features:
        raise L0FusionError(
            f"No numeric column of {index.source} is left as a feature. Check `--features`, "
            "`data.exclude` and, if numbers were read as text, `data.decimal`."
        )
    return {"feature_names": features}


def named_features(work: Work) -> set[str]:
    """Give the features that were asked for one by one, and so are never doubted."""
    index = work.reader.samples.index
    return set(filter(None, map(index.find, index.rejoined(work.record.data.features))))


def learn_labels(work: Work) -> Learned:
    record = work.record
    in_use = [*record.outcome_columns.values(), *work.covariates, *work.features]
    assert work.characteristics
    for each in filter(None, [*work.characteristics.columns, work.characteristics.status]):
        withheld = work.personal.levels.get(each.name, [])
        in_use += [f"{each.name}[{level}]" for level in each.levels if level not in withheld]
    labels, file = find_labels(work.reader.samples.tables, record.data.labels, in_use, work.notes)
    return {"labels": labels, "label_file": file}


def _one_role_each(outcome_columns: dict[str, str], covariates: list[str]) -> dict[str, str]:
    """Give each column's role in words."""
    roles = [(name, f"the {ROLES[key].noun or key}") for key, name in outcome_columns.items()]
    taken: dict[str, str] = {}
    for name, role in [*roles, *((name, "a covariate") for name in covariates)]:
        if name in taken:
            raise L0FusionError(f"{name!r} is both {taken[name]} and {role}; choose one role.")
        taken[name] = role
    return taken


def _refuse_id_in_role(samples: Samples, settings: DataSettings) -> None:
    ids = folded(name for t in samples.tables for name in (t.id_column, *t.row_names) if name)
    own = [name for key, name in settings.outcome_columns.items() if not ROLES[key].may_be_id]
    for name in (*own, *settings.covariates, *settings.features):
        if name.casefold() in ids and samples.index.find(name) is None:
            raise L0FusionError(f"{name!r} holds the IDs or row names, and can have no other role.")


def _numeric(reader: ColumnReader, names: list[str], named: set[str], notes: Notes) -> list[str]:
    """Keep the numeric columns, and those asked for by name, whose text is then an error."""
    by_content: dict[Content, list[str]] = {content: [] for content in Content}
    dates = {name for table in reader.samples.tables for name in table.dates} - named
    if left_out := [name for name in names if name in dates]:
        notes.add(f"Not used: {counted(len(left_out), 'date column')} ({listed(left_out)}).")
        names = [name for name in names if name not in dates]
    numeric = by_content[Content.NUMBERS]
    for name, content in zip(names, reader.contents(names), strict=True):
        is_used = content is Content.NUMBERS or name in named
        (numeric if is_used else by_content[content]).append(name)
    if text := by_content[Content.TEXT]:
        notes.add(f"Not used: {counted(len(text), 'text column')} ({listed(text)}).")
    if empty := by_content[Content.EMPTY]:
        notes.add(f"Not used: {counted(len(empty), 'empty column')} ({listed(empty)}).")
    if mixed := by_content[Content.MIXED]:
        notes.warn(
            f"Not used: {listed(mixed)}, where numbers are mixed with text or units. To use such a "
            "column, leave only numbers in it. Text that means missing goes into "
            f"{missing_entry(mixed[0], 'TEXT')}."
        )
    return numeric
