"""What was done to the data: enough to repeat it on new files, and to explain it."""

import base64
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import (
    BaseModel,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from l0fusion.data.expressions import Expression
from l0fusion.data.formulas import Column, Term, columns_of_terms
from l0fusion.data.names import folded
from l0fusion.data.record_parts import (
    Covariate,
    Fingerprint,
    Imputation,
    InputFile,
    Personal,
    Record,
    RowLoss,
    Sampling,
    SetCounts,
)
from l0fusion.data.settings import CARRIED, DataSettings, PreprocessSettings, RoleColumns
from l0fusion.data.table import number_text
from l0fusion.storage.files import write_text

_FORMAT_2_ROLES = ("event", "offset", "weights", "cluster", "strata")
_FORMAT_2_KEYS = {
    "data": (*_FORMAT_2_ROLES, "positive", "cutoff", "keep", "labels"),
    "preprocess": ("quantiles", "zero_is_missing"),
}
# Earlier releases refuse these, so each is stored only if it differs from its default.
_FORMAT_3_KEYS = {
    "data": (
        *("entry", "within", "lonely_psu", "imputation"),
        *("replicates", "replicate_method", "fay_coefficient", "replicate_scale"),
    ),
    "preprocess": ("divide_by", "imputations"),
}
_FORMAT_3_FIELDS = ("formula", "knots", "divisors", "imputation")
_QUANTILES = {3: "tertile", 4: "quartile", 5: "quintile", 10: "decile"}


class Preparation(Record, RoleColumns, BaseModel):
    """The fitted preparation.

    Feature j enters the model as `(t(x) - centres[j]) / scales[j]`. Here x is the value, or
    `fill_values[j]` if it is missing, over any column that `divisors` names for the feature.
    t is `log(x + preprocess.log_offset)` if `logged[j]`.
    `fill_values` and `logged` are empty when nothing is imputed or logged. Under quantile scores,
    t ends by counting the `cut_points[j]` that its value exceeds.

    `formula` holds the terms, unless each of the `covariates` is simply one. `knots` are by
    spline, with both ends. `covariate_names` are those of the terms' columns that were fitted.

    `row_losses` lead, in order, from `n_rows_read` to `n_samples`. `labels` say in words what a
    column holds. `shared` gives the record without what is `personal`.

    `positive` is the level that counts as a case, or for Cox as an event, and `negative` the other
    one. With a `cutoff` there are no levels: a case has an outcome of at least that value.
    With competing events, `censoring` counts the rows of each level that is not `positive`.
    `carried` names the column of each other role. Each role is also an attribute, such as
    `weights`, which is None if the fit had no such column.
    """

    data: DataSettings
    preprocess: PreprocessSettings
    simulated: bool = False
    inputs: list[InputFile]
    n_rows_read: int
    n_samples: int
    outcome: str
    covariates: list[Covariate]
    covariate_names: list[str]
    feature_names: list[str]
    centres: list[float]
    scales: list[float]
    fill_values: list[float] = []
    logged: list[bool] = []
    constant_features: list[str] = []
    sparse_features: list[str] = []
    notes: list[str] = []
    warnings: list[str] = []
    family: str = "gaussian"
    quantile: float | None = Field(None, gt=0, lt=1)
    positive: str | None = None
    negative: str | None = None
    censoring: dict[str, int] = {}
    cutoff: float | None = None
    carried: dict[str, str] = {}
    sampling: Sampling | None = None
    sets: SetCounts | None = None
    imputation: Imputation | None = None
    row_losses: list[RowLoss] = []
    cut_points: list[list[float]] = []
    formula: list[Term] = []
    knots: dict[str, list[float]] = {}
    divisors: dict[str, str] = {}
    labels: dict[str, str] = {}
    label_file: InputFile | None = None
    fingerprint: Fingerprint | None = None
    personal: Personal | None = None

    def __getattr__(self, key: str) -> str | None:
        if key not in CARRIED:
            raise AttributeError(f"A preparation has no {key!r}.")
        return self.carried.get(key)

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        stored: dict[str, Any] = {}
        for key, value in dump(self).items():
            if key == "carried":
                stored |= {role: value.get(role) for role in CARRIED}
            elif value or key not in _FORMAT_3_FIELDS:
                stored[key] = value
        # The first release refuses an unknown key in a section, but ignores an unknown field here.
        stored["later_settings"] = {
            section: {key: stored[section].pop(key) for key in keys}
            for section, keys in _FORMAT_2_KEYS.items()
        }
        for section, keys in _FORMAT_3_KEYS.items():
            for key in set(keys) - self._format_3_keys(section):
                del stored[section][key]
        return stored

    def _format_3_keys(self, section: str) -> set[str]:
        keys = set(_FORMAT_3_KEYS[section])
        return set(getattr(self, section).model_dump(include=keys, exclude_defaults=True))

    @model_validator(mode="before")
    @classmethod
    def _from_stored(cls, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        carried = {role: stored[role] for role in CARRIED if stored.get(role)}
        stored = {"carried": carried} | stored
        with suppress(KeyError, TypeError):
            later = stored["later_settings"]
            stored |= {name: stored[name] | later[name] for name in _FORMAT_2_KEYS}
        return stored

    def shared(self) -> Self:
        """Give the record as others may see it: with no ID, cell or category of one sample."""
        personal = self.personal or Personal()
        covariates = [each.without(personal.levels.get(each.name, [])) for each in self.covariates]
        masked = self.model_copy(update={"covariates": covariates}).term_columns
        renamed = {old.name: new.name for old, new in zip(self.term_columns, masked, strict=True)}
        references = self.data.reference.items()
        hidden = folded(name for name, levels in personal.levels.items() if levels)
        choices = {
            "keep": [entry for entry in self.data.keep if entry not in personal.rules],
            "reference": {key: level for key, level in references if key.casefold() not in hidden},
        }
        fields = {
            "data": self.data.model_copy(update=choices),
            "covariates": covariates,
            "covariate_names": [renamed.get(name, name) for name in self.covariate_names],
            "notes": [personal.reworded.get(note, note) for note in self.notes],
            "warnings": [personal.reworded.get(warning, warning) for warning in self.warnings],
        }
        return self.model_copy(update=fields | {"fingerprint": None, "personal": None})

    def ranges_of(self, features: Iterable[str]) -> dict[str, list[float]]:
        """Give the known ranges of these features, and of the quantities that are no features."""
        personal, wanted = self.personal or Personal(), set(features)
        figures = np.frombuffer(base64.b64decode(personal.feature_ranges), "<f8").reshape(-1, 5)
        names = self.feature_names if len(figures) else []
        own = {name: figures[at].tolist() for at, name in enumerate(names) if name in wanted}
        return own | personal.ranges

    def shared_settings(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Give a run's config without the entries that `shared` leaves out."""
        if "data" not in settings:
            return settings
        data = self.shared().data
        return settings | {
            "data": settings["data"] | {"keep": data.keep, "reference": data.reference}
        }

    @property
    def was_imputed(self) -> bool:
        """Tell whether the settings asked for completed copies, from either source."""
        return self.preprocess.impute == "multiple" or bool(self.data.imputation)

    @property
    def has_ids(self) -> bool:
        return any(file.id_column for file in self.inputs)

    @property
    def format_version(self) -> int:
        """Give the earliest format whose readers can repeat this preparation, and predict."""
        is_new = self.formula or self.censoring or self.quantile is not None
        if is_new or self.was_imputed or any(map(self._format_3_keys, _FORMAT_3_KEYS)):
            return 3
        fits_format_1 = (
            self.family == "gaussian"
            and self.preprocess.scale in ("zscore", "none")
            and not self.preprocess.zero_is_missing
            and all(options.format != "r" for options in (self.data, *self.data.files))
        )
        return 1 if fits_format_1 else 2

    @property
    def files_read(self) -> list[dict[str, str]]:
        """Give the name and checksum of each file of data, of labels, and of column names."""
        tables = [*self.inputs, *filter(None, [self.label_file])]
        names = [file.names_file for file in tables if file.names_file]
        return [{"name": file.name, "sha256": file.sha256} for file in tables] + names

    @property
    def column_names(self) -> set[str]:
        """Give the columns that had a role in the fit."""
        covariates = (each.name for each in self.covariates)
        others = *self.role_columns.values(), *self.divisors.values()
        return {*others, *self.feature_names, *covariates}

    @property
    def terms(self) -> list[Term]:
        """Give what is adjusted for, each term as the factors that it multiplies."""
        return self.formula or [[each.name] for each in self.covariates]

    @property
    def expressions(self) -> dict[str, Expression]:
        """Give the factors that are no plain columns."""
        plain = {each.name for each in self.covariates}
        factors = (factor for term in self.formula for factor in term if factor not in plain)
        return {factor: Expression.of(factor) for factor in factors}

    @property
    def term_columns(self) -> list[Column]:
        """Lay out the terms' columns, the redundant ones too."""
        levels = {each.name: each.levels for each in self.covariates}
        return list(columns_of_terms(self.terms, levels, self.knots))

    def read_by(self, factors: Iterable[str]) -> set[str]:
        """Name the covariates that these factors are made of."""
        sources = {name: each.columns for name, each in self.expressions.items()}
        return {name for factor in factors for name in sources.get(factor, [factor])}

    @property
    def outcome_label(self) -> str:
        """Name the outcome as it is modelled, such as `log(bmi + 1)` or `bmi ≥ 30`."""
        if self.cutoff is not None:
            return f"{self.outcome} ≥ {number_text(self.cutoff)}"
        if not self.preprocess.log_outcome:
            return self.outcome
        offset = self.preprocess.log_outcome_offset
        return f"log({self.outcome} + {offset:g})" if offset else f"log({self.outcome})"

    @property
    def has_raw_scale(self) -> bool:
        """Tell whether `coefficient / scales[j]` is an effect per unit; scores have no such."""
        return not self.cut_points

    @property
    def unit(self) -> str:
        """Name a step of 1 on the fused scale, such as "one SD"."""
        if self.cut_points:
            return f"one {_QUANTILES.get(self.preprocess.quantiles, 'quantile')}"
        return {"zscore": "one SD", "iqr": "one IQR"}.get(self.preprocess.scale, "one unit")

    def save(self, path: Path) -> None:
        """Write the record as JSON."""
        write_text(path, self.model_dump_json())

    @classmethod
    def load(cls, path: Path) -> "Preparation":
        """Read what `save` wrote."""
        return cls.model_validate_json(path.read_bytes())
