"""The rows of new files, prepared as in the fit."""

from dataclasses import dataclass, field

import numpy as np

from l0fusion.data.notes import Notes
from l0fusion.data.preparing import transforms
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.preparing.covariates import indicators, match_level
from l0fusion.data.preparing.keeping import choose_again
from l0fusion.data.preparing.missing import has_enough_features
from l0fusion.data.preparing.new_files import read_new_tables
from l0fusion.data.preparing.outcome import cut, read_again
from l0fusion.data.reading.joining import join
from l0fusion.data.reading.samples import ABSENT
from l0fusion.data.record import Covariate, Preparation
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import HEADER, ROW_NAMES
from l0fusion.data.wording import counted, listed, shortened
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class NewData:
    """Every sample of the new files, prepared as in the fit.

    `problems[i]` is "" if sample i can be predicted, else the reason; its row then holds NaN.
    `complete` marks the samples that a fit would keep: in its own files, exactly those it used.
    `y` is the transformed outcome, or None if the files lack it. `carried` holds the event, the
    offset and the unscaled weights, by role, as far as the files have them.
    """

    sample_ids: list[str]
    id_name: str | None
    X: Floats
    covariates: Floats
    y: Floats | None
    problems: list[str]
    complete: Bools
    notes: list[str]
    carried: dict[str, Floats] = field(default_factory=dict)


class CategoryError(L0FusionError):
    """A level that the model has no coefficient for."""


class Reading:
    """One reading of the files, and the problems found in its rows."""

    def __init__(self, preparation: Preparation, files: list[FileSettings], to_refit: bool) -> None:
        self.preparation, self._fitted_names = preparation, preparation.column_names
        tables = read_new_tables(preparation, files)
        self.samples, unmatched = join(tables, preparation.data, for_fitting=False)
        self.reader = ColumnReader(self.samples, preparation.data, preparation.preprocess, False)
        told = [note for table in tables for note in table.warnings + table.notes]
        self.notes, self._to_refit = Notes(told + unmatched), to_refit
        self.problems = [""] * len(self.samples)
        self.choice = choose_again(self.reader, preparation, to_refit, self.notes)
        self.reader.excused = ~self.choice.rows
        self.reader.name_features(filter(None, map(self._column, preparation.feature_names)))
        self._weights = None
        if name := self._column(preparation.weights or ""):
            self._weights = self.reader.numbers([name], strict=False)[:, 0]
            self.reader.excused |= self._weights == 0
        if unpaired := self.samples.unpaired_ids():
            rows = np.array([key in unpaired for key in self.samples.ids])
            self._flag(rows, "its ID repeats in several files")

    def run(self, features: list[str]) -> NewData:
        terms = set(self.preparation.covariate_names)
        needed = [each for each in self.preparation.covariates if terms.intersection(each.terms)]
        roles = self.preparation.role_columns
        others = [name for role, name in roles.items() if self._to_refit or role == "offset"]
        self._require([*features, *(each.name for each in needed), *others])
        X, covariates = self._features(features), self._covariates(needed)
        columns = self._outcome_columns()
        measured = self._measured()
        if self.preparation.fill_values and features:
            self._flag(~measured, "every feature is missing")
        usable = np.array([not problem for problem in self.problems])
        X[~usable], covariates[~usable] = np.nan, np.nan
        complete = usable & measured & self._fit_has_other_columns() & self.choice.rows
        for role in self.preparation.outcome_columns:
            complete &= ~np.isnan(columns.get(role, np.nan))
        if self._weights is not None:
            columns["weights"] = self._weights
            complete &= self._weights > 0
        y = columns.pop("outcome", None)
        keyed = [table for table in self.samples.tables if table.ids is not None]
        named = [table.id_column for table in keyed if table.id_column not in (HEADER, ROW_NAMES)]
        id_name = (named or [self.preparation.data.id or "id"])[0] if keyed else None
        return NewData(
            self.samples.ids,
            id_name,
            X,
            covariates,
            y,
            self.problems,
            complete,
            self.notes.notes + self.notes.warnings,
            columns,
        )

    def _column(self, name: str) -> str | None:
        """Find a column of the fit, but never take its twin in another letter case for it."""
        if name == self.preparation.cluster and self.samples.is_id(name):
            return name
        found = self.samples.index.find(name)
        return None if found != name and found in self._fitted_names else found

    def _require(self, names: list[str]) -> None:
        index = self.samples.index
        if absent := [name for name in names if self._column(name) is None]:
            raise L0FusionError(
                f"The model needs {counted(len(absent), 'column')} missing from {index.source}: "
                f"{listed(absent)}. The columns found are {listed(index.names, 5)}."
            )
        for number in sorted({self.samples.table_of(self.own(name)) for name in names}):
            self._flag(
                self.samples.rows[number] == ABSENT, f"not in {self.samples.tables[number].source}"
            )

    def own(self, name: str) -> str:
        """Give the new files' spelling of a column of the fit."""
        return self._column(name) or name

    def _flag(self, rows: Bools | Ints, problem: str) -> None:
        for row in np.arange(len(self.problems))[rows].tolist():
            self.problems[row] = self.problems[row] or problem

    def _features(self, names: list[str]) -> Floats:
        fit = self.preparation
        numbers = {name: number for number, name in enumerate(fit.feature_names)}
        chosen = [numbers[name] for name in names]
        X = self.reader.numbers([self.own(name) for name in names])
        if fit.fill_values:
            count = int(transforms.fill_missing(X, np.array(fit.fill_values)[chosen]).sum())
            if count:
                self.notes.add(f"Imputed {counted(count, 'missing value')} as in the fit.")
        for column, name in enumerate(names):
            self._flag(np.isnan(X[:, column]), f"{name} is missing")
        if fit.logged:
            transforms.take_logs(
                X,
                np.array(fit.logged)[chosen],
                fit.preprocess.log_offset,
                lambda rows, column: self._flag(rows, f"{names[column]} is too low for its log"),
            )
        if fit.cut_points:
            transforms.score(X, [fit.cut_points[number] for number in chosen])
        transforms.rescale(X, np.array(fit.centres)[chosen], np.array(fit.scales)[chosen])
        return X

    def _covariates(self, covariates: list[Covariate]) -> Floats:
        columns: dict[str, Floats] = {}
        for covariate in covariates:
            if covariate.levels:
                matrix = indicators(self._levels(covariate), covariate.levels)
            else:
                matrix = self.reader.numbers([self.own(covariate.name)])
            self._flag(np.isnan(matrix[:, 0]), f"{covariate.name} is missing")
            columns |= dict(zip(covariate.terms, matrix.T, strict=True))
        terms = self.preparation.covariate_names
        return (
            np.array([columns[term] for term in terms])
            .reshape(len(terms), len(self.samples))
            .T.copy()
        )

    def _levels(self, covariate: Covariate) -> list[str]:
        """Give each row's level in the fit's spelling. A labelled value may match by its code."""
        name = self.own(covariate.name)
        cells, values = self.reader.categories(name)
        known, spelled = covariate.levels + covariate.unused_levels, {"": ""}
        for row, cell in enumerate(cells):
            if cell in spelled:
                continue
            level = match_level(cell, known, covariate.codes) or match_level(
                str(values[row]), known
            )
            if level is None and not self.reader.excused[row]:
                raise CategoryError(
                    f"{self.reader.cell(name, row)} holds the unseen category {shortened(cell)!r}. "
                    f"The model knows {listed(covariate.levels)}."
                )
            if level is not None:
                spelled[cell] = level
        levels = [spelled.get(cell, "") for cell in cells]
        unseen = np.array([cell not in spelled for cell in cells])
        self._flag(unseen, f"{covariate.name} is a category that no fitted row had")
        for level in covariate.unused_levels:
            rows = np.array([each == level for each in levels])
            self._flag(rows, f"{covariate.name} is {level}, a category that no fitted row had")
        return levels

    def _outcome_columns(self) -> dict[str, Floats]:
        """Read those that the files have. Only the offset is needed for a prediction."""
        fit, columns = self.preparation, {}
        for role, fitted in fit.outcome_columns.items():
            if name := self._column(fitted):
                strict = self._to_refit or role == "offset"
                columns[role], remarks = read_again(self.reader, name, role, fit, strict)
                self.notes.notes += remarks
        if "offset" in columns:
            self._flag(np.isnan(columns["offset"]), f"{fit.offset} is missing")
        if "outcome" in columns:
            columns["outcome"] = y = cut(columns["outcome"], fit.cutoff)
            logged, shift = (
                np.array([fit.preprocess.log_outcome]),
                fit.preprocess.log_outcome_offset,
            )
            transforms.take_logs(y[:, None], logged, shift, lambda rows, column: None)
        return columns

    def _measured(self) -> Bools:
        """Apply the fit's rule for missing features to all of them that the files have."""
        present = list(filter(None, map(self._column, self.preparation.feature_names)))
        n_missing = np.zeros(len(self.samples), dtype=np.int64)
        for block in self.reader.number_blocks(present, strict=False):
            n_missing += np.isnan(block.values).sum(axis=1)
        return has_enough_features(n_missing, len(present), self.preparation.preprocess)

    def _fit_has_other_columns(self) -> Bools:
        """The fit also dropped rows that lacked a file, or a covariate that proved redundant."""
        keep = self.samples.in_every_table()
        for covariate in self.preparation.covariates:
            if name := self._column(covariate.name):
                if covariate.levels:
                    keep &= np.array([bool(level) for level in self.reader.categories(name)[0]])
                else:
                    keep &= ~np.isnan(self.reader.numbers([name], strict=False)[:, 0])
        return keep
