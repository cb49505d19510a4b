"""The `data` and `preprocess` sections of the config."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from l0fusion.data.formulas import mentioned
from l0fusion.data.roles import COUNT, LABEL, LOG_EXPOSURE, NUMBER, TIME, TWO_LEVELS, Role
from l0fusion.data.rules import parse_rules
from l0fusion.schema.section import Section


class RoleColumns:
    """Base of what names a column, or None, under the key of each of the `ROLES`."""

    @property
    def role_columns(self) -> dict[str, str]:
        """Name the outcome and what its rows carry, by role."""
        return {key: getattr(self, key) for key in ROLES if getattr(self, key)}

    @property
    def outcome_columns(self) -> dict[str, str]:
        """Give those that make up the outcome."""
        return {key: name for key, name in self.role_columns.items() if not ROLES[key].is_design}

    @property
    def design_columns(self) -> dict[str, str]:
        """Give those of the sampling design."""
        return {key: name for key, name in self.role_columns.items() if ROLES[key].is_design}


def _as_list(value: Any) -> Any:
    """Let one entry stand for a list of one, and nothing for an empty list."""
    if value is None:
        return []
    return value if isinstance(value, list | tuple) else [value]


def _as_level(value: Any) -> Any:
    """YAML reads the levels no and FALSE as booleans."""
    return str(value) if isinstance(value, bool) else value


Level = Annotated[str, BeforeValidator(_as_level)]
Names = Annotated[list[str], BeforeValidator(_as_list)]
Limit = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Scales = Annotated[
    list[Annotated[float, Field(ge=0, allow_inf_nan=False)]], BeforeValidator(_as_list)
]
Format = Literal["csv", "excel", "xpt", "sas7bdat", "stata", "spss", "r", "parquet", "numpy"]


class ReadOptions(Section):
    """How to read a file. Set under `data` for all files, or in one entry of `data.files`."""

    id: str | None = Field(None, description="Column of sample IDs; files are joined on it.")
    layout: Literal["samples_in_rows", "samples_in_columns", "long"] = Field(
        "samples_in_rows", description="samples_in_rows, samples_in_columns or long."
    )
    name_column: str | None = Field(None, description="Long layout: column of feature names.")
    value_column: str | None = Field(
        None,
        description="Long layout: column of their values. Samples in columns: the measure to read.",
    )
    format: Format | None = Field(None, description="File format, if the suffix does not tell.")
    sheet: int | str | None = Field(
        None, description="Excel sheet, XPT member or R object: a name, or a number from 1."
    )
    header_row: int | None = Field(
        None, ge=1, description="Line of the column names, from 1; detected if unset."
    )
    encoding: str | None = Field(None, description="Text encoding, such as cp1250; detected.")
    delimiter: str | None = Field(None, description="Cell separator, or 'tab'; detected.")
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark; detected.")
    thousands: Literal[".", ",", " ", "'"] | None = Field(
        None, description="Thousands separator; never guessed."
    )

    @property
    def stated_decimal(self) -> str | None:
        """Give the decimal mark, if it is set or follows from the thousands separator."""
        return self.decimal or {".": ",", ",": "."}.get(self.thousands or "")

    @model_validator(mode="after")
    def _marks_differ(self) -> Self:
        if self.decimal and self.decimal == self.thousands:
            raise ValueError("decimal and thousands must differ")
        return self

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {name!r}; try utf-8, utf-16 or cp1252") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter in ("tab", "\\t"):
            return "\t"
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise ValueError("give one character, such as ';', or 'tab'")
        return delimiter


class FileSettings(ReadOptions):
    """One input file. A bare path stands for `{path: ...}`."""

    path: str = Field(description="Path of the file.")
    column_names: str | None = Field(
        None, description="NumPy matrix: a text file with one column name per line."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, entry: Any) -> Any:
        return {"path": str(entry)} if isinstance(entry, str | Path) else entry

    @model_serializer(mode="wrap")
    def _only_what_was_set(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        # A default that was written out would override the section's option when read back.
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}


class DataSettings(ReadOptions, RoleColumns):
    """Which files to read, and the role of each column."""

    files: Annotated[list[FileSettings], BeforeValidator(_as_list)] = Field(
        [], description="Input files: each a path, or a mapping of `path` and its own options."
    )
    example: Literal["simulated", "diabetes"] | None = Field(
        None, description="Built-in data, used only when `files` is empty: simulated or diabetes."
    )
    outcome: Annotated[
        str | None,
        Role(
            {
                "gaussian": NUMBER,
                "binomial": TWO_LEVELS,
                "poisson": COUNT,
                "cox": TIME,
                "quantile": NUMBER,
            }
        ),
    ] = Field(None, description="Column to predict; for cox, the time.")
    event: Annotated[
        str | None, Role({"cox": TWO_LEVELS}, required_as="an event beside the time")
    ] = Field(None, description="Cox: column that tells an event from a censored time.")
    positive: Level | None = Field(
        None,
        description="The level that is a case (binomial) or an event (cox); 1, true or yes. Under "
        "cox, all other levels censor.",
    )
    cutoff: float | None = Field(
        None,
        allow_inf_nan=False,
        description="Binomial: a numeric outcome of at least this value is a case.",
    )
    offset: Annotated[str | None, Role({"poisson": LOG_EXPOSURE}, predicts=True)] = Field(
        None, description="Poisson: column with the natural log of each row's exposure."
    )
    entry: Annotated[str | None, Role({"cox": TIME})] = Field(
        None, description="Cox: column of the times at which the rows come under observation."
    )
    within: Annotated[
        str | None,
        Role(
            dict.fromkeys(("gaussian", "binomial", "poisson", "cox"), LABEL),
            may_be_id=True,
            noun="set",
        ),
    ] = Field(None, description="Column of matched sets, or of strata with their own baseline.")
    weights: Annotated[str | None, Role(noun="weight")] = Field(
        None, description="Column of sampling weights. Rows of weight 0 are not fitted."
    )
    cluster: Annotated[str | None, Role(may_be_id=True, counted_in="n_clusters")] = Field(
        None, description="Column that dependent rows share: a person, family or PSU; or the ID."
    )
    strata: Annotated[
        str | None, Role(noun="stratum", counted_in="n_strata", carried_as="stratum")
    ] = Field(None, description="Column of the strata that hold the clusters.")
    lonely_psu: Literal["adjust", "average", "certainty", "remove", "fail"] = Field(
        "adjust",
        description="A stratum with one cluster, as in R's survey: adjust, average, certainty, "
        "remove or fail.",
    )
    replicates: Names = Field(
        [], description="Names or globs of the replicate weights, which then give the intervals."
    )
    replicate_method: Literal["brr", "fay", "jackknife", "bootstrap"] | None = Field(
        None, description="How the replicates were made: brr, fay, jackknife or bootstrap."
    )
    fay_coefficient: float | None = Field(
        None, ge=0, lt=1, description="Fay's method: the share of its weight that a row keeps."
    )
    replicate_scale: Scales = Field(
        [],
        description="Multiplies the replicates' squared deviations, in place of the method's own "
        "factor: one number, or one for each.",
    )
    imputation: str | None = Field(
        None,
        description="Column that numbers the copies that mice, SAS or Stata completed; 0 is the "
        "incomplete data.",
    )
    keep: Names = Field(
        [], description="Samples to use: IDs, globs, 'not QC*', or conditions such as 'age >= 20'."
    )
    covariates: Names = Field(
        [],
        description="Columns to adjust for, or formula terms such as bs(age, df=4) and age:sex; "
        "never fused or dropped.",
    )
    categorical: Names = Field(
        [], description="Covariates whose numbers are category codes. Text needs no declaring."
    )
    reference: dict[str, Level] = Field(
        {}, description="Reference level by covariate; by default the first in sorted order."
    )
    features: Names = Field(
        [], description="Names or globs; by default every numeric column with no other role."
    )
    exclude: Names = Field([], description="Names or globs of columns that are not features.")
    missing_values: dict[str, Names] | Names = Field(
        [], description="More spellings of missing, such as -999: a list, or lists by column glob."
    )
    labels: str | None = Field(
        None,
        description="File of two columns: a column's name, or a level such as sex[1], and its "
        "label for the report.",
    )

    @field_validator("keep")
    @classmethod
    def _are_rules(cls, entries: list[str]) -> list[str]:
        parse_rules(entries)
        return entries

    @model_validator(mode="after")
    def _files_agree_with_section(self) -> Self:
        self.resolved_files()
        return self

    @model_validator(mode="after")
    def _replicates_are_described(self) -> Self:
        method = self.replicate_method
        if self.replicates and not method:
            raise ValueError("replicates need a replicate_method: brr, fay, jackknife or bootstrap")
        if (method or self.replicate_scale) and not self.replicates:
            raise ValueError("name the columns of the replicate weights under replicates")
        if method == "fay" and self.fay_coefficient is None and not self.replicate_scale:
            raise ValueError("fay needs the survey's fay_coefficient, such as 0.3 or 0.5")
        if method != "fay" and self.fay_coefficient is not None:
            raise ValueError("fay_coefficient needs replicate_method: fay")
        if self.replicate_scale and not any(self.replicate_scale):
            raise ValueError("replicate_scale needs a number above 0")
        return self

    @property
    def named_columns(self) -> list[str]:
        """List the columns that have a role other than feature, or that `keep` tests."""
        tested = [rule.column for rule in parse_rules(self.keep) if rule.column]
        roles = [*self.role_columns.values(), *self.replicates, *filter(None, [self.imputation])]
        return [*roles, *self.covariates, *mentioned(self.covariates), *self.categorical, *tested]

    @property
    def repeating(self) -> str | None:
        """Name the column that lets one ID have several rows, if there is one."""
        is_by_id = self.within and self.within.casefold() == (self.id or "").casefold()
        return self.cluster or (self.within if is_by_id else None)

    @property
    def stacking(self) -> str | None:
        """Name any column that lets an ID repeat in the files, also that of completed copies."""
        return self.repeating or self.imputation

    def only(self, keys: Iterable[str]) -> Self:
        """Let `files` stand for every file that is read, so that no stage overlooks one."""
        keys = list(keys)
        return super().only([*keys, "labels"] if "files" in keys else keys)

    def resolved_files(self) -> list[FileSettings]:
        """Give each file the section's reading options, where it has none of its own."""
        options = set(ReadOptions.model_fields)
        shared = self.model_dump(include=options, exclude_defaults=True)
        return [FileSettings(**shared | file.model_dump()) for file in self.files]


ROLES = {
    key: role
    for key, field in DataSettings.model_fields.items()
    for role in field.metadata
    if isinstance(role, Role)
}
# The roles that a row carries beside its outcome.
CARRIED = tuple(key for key in ROLES if key != "outcome")


class PreprocessSettings(Section):
    """What happens to the values, in this order: limits, missing values, ratios, logs, scaling."""

    below_limit: Literal["error", "limit_over_sqrt2", "missing"] = Field(
        "error", description="Cells such as <0.2 or <LOD: error, limit_over_sqrt2 or missing."
    )
    detection_limits: dict[str, Limit] = Field(
        {}, description="Limit by column name or glob, for cells such as <LOD that give none."
    )
    zero_is_missing: bool = Field(
        False, description="A feature's zero means not detected, and counts as missing."
    )
    max_missing: float = Field(
        1.0, ge=0, le=1, description="Leave out features with a larger share of missing values."
    )
    impute: Literal["none", "median", "half_minimum", "multiple"] = Field(
        "none",
        description="none drops an incomplete row. median and half_minimum fill features. multiple "
        "completes covariates and features several times, by chained equations.",
    )
    imputations: int = Field(
        20, ge=2, le=500, description="Number of completed copies under impute: multiple."
    )
    max_row_loss: float = Field(
        0.5, ge=0, le=1, description="Stop if a larger share of the rows is incomplete."
    )
    divide_by: dict[str, str] | str | None = Field(
        None,
        description="Column that divides the features, such as creatinine; or columns by the "
        "features' names or globs.",
    )
    log_features: bool | Names = Field(
        False, description="Natural log of the features: true, false, or names and globs."
    )
    log_offset: float = Field(
        0.0, ge=0, allow_inf_nan=False, description="Added to a feature before its log is taken."
    )
    log_outcome: bool = Field(False, description="Natural log of the outcome.")
    log_outcome_offset: float = Field(
        0.0, ge=0, allow_inf_nan=False, description="Added to the outcome before its log is taken."
    )
    scale: Literal["zscore", "iqr", "quantile", "none"] = Field(
        "zscore",
        description="zscore fuses effects per standard deviation, iqr per interquartile range, "
        "quantile per step of the scores 0, 1, ..., and none per unit.",
    )
    quantiles: int = Field(
        4, ge=2, le=100, description="Number of scores under scale: quantile; 4 is quartiles."
    )

    @property
    def fills(self) -> str:
        """Name the rule that gives each feature one value for its gaps, if there is one."""
        return self.impute if self.impute in ("median", "half_minimum") else ""

    @property
    def keys_of_a_copy(self) -> list[str]:
        """Give the dotted keys on which one completed copy depends."""
        later = {"imputations", "scale", "quantiles"}
        return [f"preprocess.{key}" for key in type(self).model_fields if key not in later]

    def scales_like(self, other: Self) -> bool:
        """Tell whether a feature's centre and scale under one of these also suit the other."""
        keys = {"divide_by", "log_features", "log_offset", "scale", "quantiles"}
        return self.model_dump(include=keys) == other.model_dump(include=keys)


# The families whose outcome is a measurement, in units of its own.
MEASURED = [family for family, form in ROLES["outcome"].holds.items() if form is NUMBER]
