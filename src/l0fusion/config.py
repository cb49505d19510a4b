"""The whole config: reading it, checking it, and writing it out with its comments."""

import difflib
import os
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, JsonValue, ValidationError, field_validator

from l0fusion.chain.settings import (
    ChainSettings,
    CVSettings,
    ModelSettings,
    ScreeningSettings,
    SolverSettings,
)
from l0fusion.cluster.settings import ResourceSettings, SlurmSettings
from l0fusion.data import check_family, input_files, with_absolute_paths
from l0fusion.data.settings import DataSettings, FileSettings, PreprocessSettings
from l0fusion.errors import L0FusionError
from l0fusion.inference.settings import (
    MAIN,
    EffectSettings,
    IntervalSettings,
    MarginSettings,
    PredictionSettings,
    StabilitySettings,
)
from l0fusion.planning.settings import PlanSettings
from l0fusion.posterior.settings import FindingsSettings
from l0fusion.report.settings import ReportSettings
from l0fusion.schema.section import Section, section_of
from l0fusion.schema.yaml_text import commented_lines, parse_yaml
from l0fusion.studies.settings import StudySettings

Override = tuple[str, Any]

EXAMPLE: dict[str, Any] = {"data": {"example": "simulated"}}
_MOST_ERRORS = 5
_MOST_TASKS = 200_000
# What a variant may change. It reads the same files, and keeps the groups of the main run.
_VARIABLE = re.compile(r"data\.(?!files$|labels$|example$).+|preprocess\..+|model\.quantile")


class Config(Section):
    """Every setting of a run."""

    out: str = Field(
        "results", min_length=1, description="The result folder, from where the command is run."
    )
    seed: int = Field(0, ge=0, description="Decides the folds, subsamples and random searches.")
    data: DataSettings = Field(default_factory=DataSettings)
    preprocess: PreprocessSettings = Field(default_factory=PreprocessSettings)
    screening: ScreeningSettings = Field(default_factory=ScreeningSettings)
    cv: CVSettings = Field(default_factory=CVSettings)
    solver: SolverSettings = Field(default_factory=SolverSettings)
    model: ModelSettings = Field(default_factory=ModelSettings)
    findings: FindingsSettings = Field(default_factory=FindingsSettings)
    effects: EffectSettings = Field(default_factory=EffectSettings)
    stability: StabilitySettings = Field(default_factory=StabilitySettings)
    margins: MarginSettings = Field(default_factory=MarginSettings)
    intervals: IntervalSettings = Field(default_factory=IntervalSettings)
    prediction: PredictionSettings = Field(default_factory=PredictionSettings)
    variants: dict[str, dict[str, JsonValue]] = Field(
        {},
        description="Sensitivity analyses, each a name and its changes to data or preprocess, such "
        "as {Crude: {data.covariates: []}}. The groups stay those of the main run.",
    )
    report: ReportSettings = Field(default_factory=ReportSettings)
    resources: ResourceSettings = Field(default_factory=ResourceSettings)
    slurm: SlurmSettings = Field(default_factory=SlurmSettings)
    plan: PlanSettings = Field(default_factory=PlanSettings)
    studies: StudySettings = Field(default_factory=StudySettings)

    @property
    def chain(self) -> ChainSettings:
        return ChainSettings(**{name: getattr(self, name) for name in ChainSettings.model_fields})

    @field_validator("variants")
    @classmethod
    def _with_dotted_keys(cls, variants: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """Let `data: {keep: ...}` and `data.keep: ...` say the same."""
        dotted: dict[str, dict[str, Any]] = {name: {} for name in variants}
        for name, changes in variants.items():
            if name.strip().lower() in ("", MAIN):
                raise ValueError(f"the tables cannot call a variant {name!r}; give it another name")
            for key, value in changes.items():
                if isinstance(value, dict) and "." not in key:
                    dotted[name] |= {f"{key}.{inner}": part for inner, part in value.items()}
                else:
                    dotted[name][key] = value
        return dotted

    def variant(self, name: str) -> "Config":
        """Give the config with the changes of one of the `variants`."""
        changes = self.variants[name]
        with in_variant(name):
            config = resolve(self.model_dump(exclude={"variants"}), list(changes.items()))
            if not self.effects.enabled:
                raise L0FusionError("It compares effects, so set `effects.enabled: true`.")
            if fixed := [key for key in changes if not _VARIABLE.fullmatch(key)]:
                raise L0FusionError(
                    f"It cannot change {fixed[0]!r}, since it keeps the files, the family and the "
                    "groups of the main run. For that, start another run with --set and --out."
                )
        return config


@contextmanager
def in_variant(name: str) -> Iterator[None]:
    """Say which variant an error is about."""
    try:
        yield
    except L0FusionError as error:
        raise L0FusionError(f"In the variant {name!r}: {error}") from None


def read_config(path: Path) -> dict[str, Any]:
    try:
        settings = parse_yaml(path.read_bytes(), f"The config file {path}")
    except OSError as error:
        raise L0FusionError(
            f"Cannot read the config file {path}: {error.strerror}. `l0fusion init` writes one."
        ) from None
    if not isinstance(settings, dict | None):
        raise L0FusionError(f"The config file {path} must hold `key: value` lines.")
    return settings or {}


def parse_override(text: str) -> Override:
    """Split `--set`'s KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise L0FusionError(f"--set takes KEY=VALUE, such as cv.folds=5, not {text!r}.")
    if key.strip().startswith("data.files."):
        raise L0FusionError(
            "--set cannot reach into the list data.files. Set the option for all files, as in "
            "data.sheet=2, or give the whole list: 'data.files=[{path: FILE, sheet: 2}]'."
        )
    name = key.strip()
    return name, parse_yaml(value, f"The value of --set {key}", name.rpartition(".")[2])


def resolve(
    settings: Mapping[str, Any], overrides: Sequence[Override] = (), source: Path | None = None
) -> Config:
    """Apply dotted overrides, check everything, and make all paths absolute.

    Data files named in the config file `source` are sought beside it, then in the current folder.
    """
    merged = dict(settings)
    for key, value in overrides:
        merged = _assign(merged, key.split("."), value)
    # A section whose lines are all commented out reads as null.
    merged = {key: value for key, value in merged.items() if not _is_empty_section(key, value)}
    try:
        config = Config.model_validate(merged)
    except ValidationError as error:
        raise L0FusionError(_describe(error)) from None
    _check_size(config)
    check_family(config.data, config.preprocess, config.model.family, config.model.quantile)
    for name in config.variants:
        config.variant(name)
    data = with_absolute_paths(config.data, Path.cwd())
    if source:
        beside = with_absolute_paths(config.data, source.parent)
        given = {key for key, _ in overrides}
        for key in ("files", "labels"):
            moved = data.model_copy(update={key: getattr(beside, key)})
            if not given & {"data", f"data.{key}"} and _found(moved) >= _found(data):
                data = moved
    # Unlike Path's method, this leaves a name such as ~old alone.
    out = Path(os.path.expanduser(config.out)).absolute()  # noqa: PTH111
    return config.model_copy(update={"data": data, "out": str(out)})


def _check_size(config: Config) -> None:
    cv = config.cv
    tasks = len(cv.groups) * cv.folds + config.stability.subsamples + config.prediction.folds
    tasks += config.findings.chains
    if tasks > _MOST_TASKS:
        raise L0FusionError(
            f"These settings make {tasks:,} tasks, and the limit is {_MOST_TASKS:,}. "
            "Lower cv.folds, cv.groups, stability.subsamples, prediction.folds or findings.chains."
        )


def render(config: Config) -> str:
    """Write every setting as YAML, each under its description."""
    return "\n".join(commented_lines(Config, config.model_dump(mode="json"), "")).lstrip() + "\n"


def template() -> str:
    """Give the text of config.yaml."""
    head = (
        "# Every setting of l0fusion with its default; any may be left out. As it stands, this\n"
        "# file runs a SIMULATED example. For your own data, set data.files and data.outcome.\n\n"
    )
    return head + render(Config.model_validate(EXAMPLE))


def dotted_keys(model: type[BaseModel] = Config, prefix: str = "") -> Iterator[str]:
    for name in model.model_fields:
        yield prefix + name
        if section := section_of(model, name):
            yield from dotted_keys(section, f"{prefix}{name}.")


def _assign(settings: Any, path: list[str], value: Any) -> dict[str, Any]:
    first, *rest = path
    copy = dict(settings) if isinstance(settings, Mapping) else {}
    return copy | {first: _assign(copy.get(first), rest, value) if rest else value}


def _is_empty_section(key: str, value: Any) -> bool:
    return value is None and key in Config.model_fields and section_of(Config, key) is not None


def _found(data: DataSettings) -> int:
    return sum(path.exists() for path in input_files(data))


def _describe(error: ValidationError) -> str:
    keys = list(dotted_keys())
    problems: dict[str, str] = {}
    for found in error.errors():
        parts = [str(part) for part in found["loc"]]
        if found["type"] in ("extra_forbidden", "invalid_key"):
            key = ".".join(parts)
            problems[key] = f"Unknown config key {key!r}. Did you mean {_nearest(parts, keys)!r}?"
            continue
        # Past the key, pydantic names list positions and the branches of unions.
        key = max((k for k in keys if k.split(".") == parts[: k.count(".") + 1]), key=len)
        reason = found["msg"].removeprefix("Value error, ")
        if found["type"] == "model_type":
            reason = "it is a section, which holds `key: value` lines"
        elif found["type"] == "missing":
            reason = f"it needs `{parts[-1]}`"
        elif found["type"] == "string_type" and not isinstance(found["input"], list | dict | None):
            reason = "YAML did not read it as text, so put it in quotes"
        value = textwrap.shorten(repr(found["input"]), 60)
        problems.setdefault(key, f"Bad value {value} for the config key {key!r}: {reason}.")
    return "\n".join(list(problems.values())[:_MOST_ERRORS])


def _nearest(parts: list[str], keys: list[str]) -> str:
    """Find the key that was meant: misspelt, or right but in the wrong section."""
    *parents, name = parts
    if parents[:2] == ["data", "files"]:
        keys = [".".join([*parents, key]) for key in FileSettings.model_fields]

    def likeness(key: str) -> float:
        *its_parents, its_name = key.split(".")
        spelling = max(
            difflib.SequenceMatcher(None, name.lower(), other).ratio() for other in (its_name, key)
        )
        return spelling + 0.3 * (its_parents == parents)

    return max(keys, key=likeness)
