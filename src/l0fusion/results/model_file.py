"""model.json. Every release must open every earlier format, so a new field needs a default."""

import json
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from l0fusion import __version__
from l0fusion.chain.settings import FamilyName
from l0fusion.chain.signal import is_doubtful
from l0fusion.data.record import Preparation
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats
from l0fusion.results.findings import Findings
from l0fusion.storage.json_text import write_json

# The latest format. A model is written in the earliest one whose readers predict it rightly.
FORMAT_VERSION = 3
MODEL_FILE = "model.json"
# The preparation in full, with what it knows of single samples.
PRIVATE_FILE = "private.json"


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)


class Group(_Record):
    """Features that share one non-zero coefficient, on the fused scale.

    Attributes
    ----------
    label : int
        The group's number, from 1, as in groups.csv.
    coefficient : float
        The change in the linear predictor when one member rises by 1 on the fused scale.
    members : list of str
        The features' names.

    Examples
    --------
    >>> from l0fusion.results import load_model
    >>> group = load_model("tests/released/f136318/results").groups[0]
    >>> group.members, round(group.coefficient, 2), round(group.group_effect, 2)
    (['c', 'd'], -1.81, -3.62)
    """

    label: int
    coefficient: float
    members: list[str]

    @property
    def size(self) -> int:
        """The number of members."""
        return len(self.members)

    @property
    def group_effect(self) -> float:
        """The effect of the members' mean."""
        return self.coefficient * self.size


class Tuning(_Record):
    """The limits under which the final fit ran, and how they were chosen."""

    n_screened: int
    screening: str
    criterion: str
    n_groups: int
    max_nonzero: int
    no_zero: bool = False
    timed_out: bool
    kind: str = "sparse"
    warning: str = ""


class Objective(_Record):
    """What the solver bounded, `rss`, `deviance` or `distance`. The status speaks of this."""

    name: str
    value: float
    lower_bound: float


class SignalTest(_Record):
    """The test of "no feature matters"."""

    p_value: float
    level: float
    note: str

    @property
    def is_doubtful(self) -> bool:
        return is_doubtful(self.p_value, self.level)


class Shrinkage(_Record):
    """The elastic nets, and the CV errors that decided between them and the sparse fit."""

    mixings: list[float]
    weights: list[float]
    mse: float
    sparse_mse: float | None


class GroupCountTest(_Record):
    """`p_values[K]` tests "at most K distinct non-zero effects"; `fewest` is the first to stand."""

    fewest: int
    p_values: list[float]
    skipped: str


class EffectNotes(_Record):
    """What effects.csv has no cell for. `reason` says why any of its cells are empty."""

    reason: str
    n_reserved: int
    group_count: GroupCountTest


class Provenance(_Record):
    """The settings, the input files' names and checksums, and the software's versions."""

    settings: dict[str, Any]
    inputs: list[dict[str, str]]
    versions: dict[str, str]


class StoredModel(_Record):
    """A fitted model, with all that is needed to apply it to new files.

    It is the content of model.json, and cannot be changed. Get one from `load_model`. If the
    run's private.json lies beside that file, `preparation` also has what concerns single samples.

    Attributes
    ----------
    format_version : int
        The earliest format whose readers predict this model rightly.
    family : {"gaussian", "binomial", "poisson", "cox", "quantile"}
        The likelihood.
    quantile : float or None
        The quantile that is modelled, in that family.
    n_samples, n_features : int
        The numbers of fitted rows and of candidate features.
    n_groups, n_nonzero : int
        The numbers of groups and of selected features.
    groups : list of Group, of length n_groups
        Each has a `label`, a `coefficient` and its `members`. Any other feature has coefficient 0.
    intercept : float
        The intercept, with the features on the fused scale.
    covariate_coefficients : list of float
        One for each of `preparation.covariate_names`, per unit of that column.
    rss : float or None
        The residual sum of squares of a gaussian model.
    deviance, dispersion : float or None
        The deviance and the dispersion of any other model. A quantile's is its sum of check losses.
    status, stopped_by : str
        "optimal" only if the optimum was proved; and what ended the search.
    lower_bound : float
        A proven bound below the loss.
    objective : Objective or None
        What the solver minimised: its `name`, `value` and `lower_bound`. The status speaks of this.
    tuning : Tuning
        The limits of the final fit, such as `n_groups` and `max_nonzero`, and its `kind`.
    signal : SignalTest or None
        The `p_value` and `level` of the test that no feature matters.
    findings : Findings or None
        The `claims`, and for each of the `groups` its effect, interval and sure members.
    shrinkage : Shrinkage or None
        The elastic nets' `mixings` and `weights`, and their cross-validated error.
    effects : EffectNotes or None
        Why cells of effects.csv are empty, and the test of the number of groups.
    warning : str
        The final fit's warning, as on separation; otherwise "".
    hazards_warning : str
        Names the terms of a Cox model whose hazards are not proportional; otherwise "".
    skipped : dict of str to str
        The reason for each analysis that was left out.
    preparation : Preparation
        What was done to the data: `feature_names`, `centres` and `scales`, each of length
        n_features; `covariate_names`; and the `notes` and `warnings` of the run.
    provenance : Provenance
        The `settings`, the names and checksums of the `inputs`, and the software's `versions`.

    Examples
    --------
    >>> from l0fusion.results import load_model
    >>> model = load_model("tests/released/f136318/results")
    >>> model.members
    ['c', 'd', 'a', 'b']
    >>> model.preparation.covariate_names
    ['age', 'site[south]']
    """

    format_version: int
    n_samples: int
    n_features: int
    n_groups: int
    n_nonzero: int
    rss: float | None = None
    lower_bound: float
    status: str
    stopped_by: str
    intercept: float
    covariate_coefficients: list[float]
    groups: list[Group]
    tuning: Tuning
    skipped: dict[str, str]
    provenance: Provenance
    preparation: Preparation
    objective: Objective | None = None
    signal: SignalTest | None = None
    shrinkage: Shrinkage | None = None
    family: FamilyName = "gaussian"
    quantile: float | None = None
    deviance: float | None = None
    dispersion: float | None = None
    warning: str = ""
    effects: EffectNotes | None = None
    findings: Findings | None = None
    hazards_warning: str = ""

    @model_validator(mode="after")
    def _matches_preparation(self) -> Self:
        preparation = self.preparation
        names = preparation.feature_names
        if (self.family, self.quantile) != (preparation.family, preparation.quantile):
            raise ValueError("the model and its preparation differ in family")
        if getattr(self, measure := measure_of(self.family)) is None:
            raise ValueError(f"it has no {measure}")
        if len(self.covariate_coefficients) != len(preparation.covariate_names):
            raise ValueError("the covariates and their coefficients differ in number")
        if not len(names) == len(preparation.centres) == len(preparation.scales):
            raise ValueError("the features and their centres or scales differ in number")
        if len(preparation.cut_points) != len(names) * (preparation.preprocess.scale == "quantile"):
            raise ValueError("the features and their cut points differ in number")
        if set(self.members).difference(names):
            raise ValueError("a group holds a feature that the preparation lacks")
        if [group.label for group in self.groups if group.members] != list(
            range(1, len(self.groups) + 1)
        ):
            raise ValueError("a group is empty, or out of order")
        return self

    @property
    def members(self) -> list[str]:
        """The selected features, group by group."""
        return [name for group in self.groups for name in group.members]

    def predictor(self, X: Floats, covariates: Floats) -> Floats:
        """Give the linear predictor, without any offset.

        Parameters
        ----------
        X : ndarray of shape (n_samples, n_nonzero)
            The `members`, in that order and on the fused scale.
        covariates : ndarray of shape (n_samples, n_columns)
            The columns of `preparation.covariate_names`, not scaled.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        coef = [group.coefficient for group in self.groups for _ in group.members]
        return self.intercept + X @ coef + covariates @ self.covariate_coefficients

    def level_of(self, analysis: str) -> float:
        """Give the confidence level in a config section, which an older model may lack."""
        return float(self.provenance.settings.get(analysis, {}).get("level", 0.95))

    def save(self, path: Path) -> None:
        """Write the model as JSON to the file `path`, with nothing on single samples."""
        absent = {
            key
            for key in ("rss", "deviance", "dispersion", "quantile")
            if getattr(self, key) is None
        }
        shared = self.model_copy(update={"preparation": self.preparation.shared()})
        content = shared.model_dump(mode="json", exclude=absent)
        del content["preparation"]["personal"]
        if self.quantile is None:
            del content["preparation"]["quantile"]
        write_json(path, content)


def measure_of(family: str) -> str:
    """Name the field that says how well a model of this family fits."""
    return "rss" if family == "gaussian" else "deviance"


def load_model(folder: Path | str) -> StoredModel:
    """Open the model of a result folder, written by this release or an earlier one.

    Parameters
    ----------
    folder : path-like
        The result folder of a finished run, or its model.json.

    Returns
    -------
    StoredModel
        The groups, their coefficients, and how the data was prepared.

    Raises
    ------
    L0FusionError
        If there is no model.json, or it is damaged, or a later release wrote it in a newer format.

    Examples
    --------
    >>> from l0fusion.results import load_model
    >>> model = load_model("tests/released/f136318/results")
    >>> model.family, model.n_samples, model.n_features
    ('gaussian', 60, 8)
    >>> [group.members for group in model.groups]
    [['c', 'd'], ['a'], ['b']]
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder, MODEL_FILE)
    content = _read_json(path)
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise L0FusionError(
            f"{path} is not an l0fusion model: it has no valid format_version. "
            "Give the result folder of a finished run."
        )
    if version > FORMAT_VERSION:
        raise L0FusionError(
            f"{path} has format_version {version}, and l0fusion {__version__} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade l0fusion."
        )
    try:
        model = StoredModel.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "model"
        raise _damaged(path, f"{place}: {first['msg']}") from None
    return _with_private(model, path.with_name(PRIVATE_FILE))


def _with_private(model: StoredModel, path: Path) -> StoredModel:
    """Use the file only if it is whole, and of the same run."""
    try:
        full = Preparation.load(path)
    except (OSError, ValidationError):
        return model
    rows = full.personal and full.personal.rows
    is_own = rows and rows.members == model.members
    if not is_own or full.shared().model_dump() != model.preparation.model_dump():
        return model
    return model.model_copy(update={"preparation": full})


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise L0FusionError(
            f"There is no {MODEL_FILE} in {path.parent}. Give the result folder of a finished run."
        ) from None
    except OSError as error:
        raise L0FusionError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise _damaged(path, "not valid JSON") from None


def _damaged(path: Path, cause: str) -> L0FusionError:
    return L0FusionError(
        f"{path} is damaged or is not an l0fusion model ({cause}). "
        "Give the result folder of a finished run, or run the analysis again."
    )
