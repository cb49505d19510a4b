"""From the features' raw values to the fused scale, with the record of how."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from l0fusion.data.names import NameIndex
from l0fusion.data.notes import Notes
from l0fusion.data.preparing import diagnostics, missing, transforms
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.preparing.covariates import is_constant
from l0fusion.data.preparing.quantiles import cut_points
from l0fusion.data.preparing.roles import Roles
from l0fusion.data.preparing.undeclared import warn_of_copies
from l0fusion.data.settings import PreprocessSettings
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Work:
    """What the steps after the choice of rows share. `weights` is None if they are all equal."""

    reader: ColumnReader
    roles: Roles
    rows: Bools
    weights: Floats | None
    settings: PreprocessSettings
    notes: Notes

    @property
    def ids(self) -> list[str]:
        return list(compress(self.reader.samples.ids, self.rows))

    def take_logs(self, X: Floats, names: list[str], logged: Bools, offset_key: str) -> None:
        """Take logs in place, or say which offset would do."""

        def refuse(rows: Ints, column: int) -> None:
            cell = self.reader.cell(names[column], int(np.flatnonzero(self.rows)[rows[0]]))
            lowest = abs(X[:, column].min())
            cure = "; a code for missing belongs in `data.missing_values`."
            if offset_key == "log_offset" and not lowest:
                cure = (
                    ". If zeros mean not detected, set `preprocess.zero_is_missing: true` and "
                    "`preprocess.impute: half_minimum`, or list them in `data.missing_values`."
                )
            # The offset is shared, so it must do for every column.
            lowest = abs(min(X[:, j].min() for j in np.flatnonzero(logged) if j >= column))
            raise L0FusionError(
                f"{cell} holds {X[rows[0], column]:g}, which has no log; the column has "
                f"{counted(len(rows), 'such value')}. Set `preprocess.{offset_key}` above "
                f"{lowest:g}, or take no log of it{cure}"
            )

        transforms.take_logs(X, logged, getattr(self.settings, offset_key), refuse)


def prepare_features(
    work: Work, X: Floats, names: list[str], raw: dict[str, Floats], covariates: Floats
) -> dict[str, Any]:
    """Bring `X` to the fused scale in place, and give the fields that record how."""
    settings, notes = work.settings, work.notes
    by_default = np.array([name not in work.roles.named_features for name in names])
    observed = [raw[role] for role in ("outcome", "event") if role in raw]
    diagnostics.warn_of_leaks(X, observed, names, by_default, notes)
    fills = missing.impute(X, names, settings.impute, work.weights, notes)
    diagnostics.warn_of_ids(X, names, by_default, notes)
    if "cluster" not in work.roles.design:
        warn_of_copies(X, np.column_stack([*observed, covariates]), work.ids, notes)
    logged = _logged(work, names)
    work.take_logs(X, names, logged, "log_offset")
    varied, cuts = ~is_constant(X), []
    if settings.scale == "quantile":
        cuts = [cut_points(column, settings.quantiles, work.weights) for column in X.T]
        transforms.score(X, cuts)
    centres, scales, constant = transforms.standardise(X, settings.scale, work.weights)
    _report_constant(names, constant, constant & varied, settings, notes)
    if few := [n for n, c in zip(names, cuts, strict=False) if 0 < len(c) < settings.quantiles - 1]:
        notes.add(f"Ties leave fewer than {settings.quantiles} scores in {listed(few)}.")
    diagnostics.note_duplicates(X, names, notes)
    return {
        "feature_names": names,
        "centres": centres.tolist(),
        "scales": scales.tolist(),
        "fill_values": fills.tolist(),
        "logged": logged.tolist() if logged.any() else [],
        "cut_points": cuts,
        "constant_features": list(compress(names, constant)),
    }


def _report_constant(
    names: list[str], constant: Bools, tied: Bools, settings: PreprocessSettings, notes: Notes
) -> None:
    ties = (
        f"Ties leave no spread under `preprocess.scale: {settings.scale}`, and so coefficient 0, "
        f"in {listed(list(compress(names, tied)))}. Z-scores would keep them."
    )
    if constant.all():
        every = f"Every feature is constant in the rows in use: {listed(names)}."
        raise L0FusionError(ties if tied.any() else every)
    if tied.any():
        notes.warn(ties)
    if constants := list(compress(names, constant & ~tied)):
        count = counted(len(constants), "constant feature")
        notes.add(f"{count}, with coefficient 0: {listed(constants)}.")


def _logged(work: Work, names: list[str]) -> Bools:
    patterns = work.settings.log_features
    if isinstance(patterns, bool):
        return np.full(len(names), patterns)
    index = NameIndex(work.roles.features, "the features")
    chosen = index.select(patterns, "`preprocess.log_features`")
    return np.array([name in chosen for name in names])
