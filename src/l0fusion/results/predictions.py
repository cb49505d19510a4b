"""Applying a stored model to new files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np

from l0fusion import data
from l0fusion.data.table import number_text
from l0fusion.data.wording import counted, listed, shortened
from l0fusion.families import family_named
from l0fusion.families.likelihood import relative_risk
from l0fusion.numerics.arrays import Bools, Floats
from l0fusion.numerics.parallel import serial_blas
from l0fusion.results.csv_text import to_csv, write_table
from l0fusion.results.model_file import StoredModel, load_model
from l0fusion.results.recognition import describe_overlap, overlap_with_fit
from l0fusion.results.survival import check_times, survival_at
from l0fusion.results.wording import words_of


@dataclass(frozen=True, eq=False)
class Predictions:
    """One prediction for each sample of the new files, in their order.

    Attributes
    ----------
    id_name : str
        The name of the column of IDs, or "row" if the files have none.
    sample_ids : list of str, of length n_samples
        The samples' IDs, or their row numbers from 1.
    values : ndarray of shape (n_samples,)
        By family: the modelled outcome, which is its log under `preprocess.log_outcome`
        (gaussian); the probability of a case (binomial); the mean count (poisson); the
        relative hazard (cox); or the modelled outcome's quantile (quantile). Within sets, a
        binomial model gives relative odds. NaN for a sample that lacks a value that the model
        needs.
    rss : float or None
        The sum of squared errors over the complete rows, which are those that a fit would keep.
        It is weighted as in the fit if the files have the weights. None if no complete row has
        an outcome, or if the family is not gaussian.
    notes : list of str
        How the files were read, which values look wrong, and why a sample has no prediction.
    deviance : float or None
        The family's deviance over the same rows. None if no complete row has an outcome.
    warnings : list of str
        Those of the `notes` that ask for a check: of codes, units, or samples that were fitted.
    survival : dict of float to ndarray of shape (n_samples,)
        For each of the times asked for, the probability of no event up to then.

    Examples
    --------
    >>> from l0fusion.results import predict
    >>> study = "tests/released/f136318"
    >>> found = predict(f"{study}/results", f"{study}/study.csv")
    >>> found.id_name, found.sample_ids[:3], found.values.shape
    ('id', ['s0', 's1', 's2'], (60,))
    >>> found.to_csv().splitlines()[0]
    'id,prediction'
    """

    id_name: str
    sample_ids: list[str]
    values: Floats
    rss: float | None
    notes: list[str]
    deviance: float | None = None
    warnings: list[str] = field(default_factory=list)
    survival: dict[float, Floats] = field(default_factory=dict)

    def to_csv(self) -> str:
        """Give the table that `l0fusion predict` prints.

        Returns
        -------
        str
            CSV text with the columns `id_name`, "prediction", and such as "survival_5".

        Examples
        --------
        >>> import numpy as np
        >>> from l0fusion.results import Predictions
        >>> Predictions("id", ["a"], np.array([0.5]), None, []).to_csv().splitlines()
        ['id,prediction', 'a,0.5']
        """
        header = self.id_name, "prediction", *(f"survival_{number_text(t)}" for t in self.survival)
        rows = zip(self.sample_ids, self.values, *self.survival.values(), strict=True)
        return to_csv([header, *rows])

    def write(self, path: Path | str) -> None:
        """Write the table of `to_csv` to a file.

        Parameters
        ----------
        path : path-like
            The file to create or replace.

        Examples
        --------
        >>> import numpy as np
        >>> from l0fusion.results import Predictions
        >>> found = Predictions("id", ["a"], np.array([0.5]), None, [])
        >>> found.write("predictions.csv")  # doctest: +SKIP
        """
        write_table(path, self.to_csv())


def predict(
    folder: Path | str, files: Sequence[Path | str] | Path | str, times: Sequence[float] = ()
) -> Predictions:
    """Apply a stored model to new files.

    The files pass through the steps that prepared the training data, with the fill values,
    centres, scales and levels of the fit. Columns are matched by name.

    Parameters
    ----------
    folder : path-like
        The result folder of a finished run, or its model.json.
    files : path-like, or a sequence of them
        The new data, in any format and layout that a run reads. Several files are joined on
        their IDs. They must hold the selected features, the covariates and any offset. If they
        also hold the outcome, the model's error is reported.
    times : sequence of float, default=()
        For a Cox model, the times at which to give survival probabilities. These need the run's
        scores.csv, and are refused if the fit had competing events.

    Returns
    -------
    Predictions
        One value for each sample, with notes on the files.

    Raises
    ------
    L0FusionError
        If the model or a file cannot be read, a needed column is absent, or a covariate has a
        level that the fit never saw.

    Examples
    --------
    >>> from l0fusion.results import predict
    >>> study = "tests/released/f136318"
    >>> found = predict(f"{study}/results", f"{study}/study.csv")
    >>> found.values[:3].round(2).tolist()
    [4.74, 0.12, 4.11]
    >>> round(found.rss, 2)
    15.07
    """
    model, times = load_model(folder), [float(time) for time in times]
    folder = Path(folder).parent if Path(folder).is_file() else Path(folder)
    if times:
        check_times(model, times)
    paths = [Path(files)] if isinstance(files, Path | str) else [Path(file) for file in files]
    new = data.apply_preparation(model.preparation, paths, model.members)
    with serial_blas():
        eta = model.predictor(new.X, new.covariates)
    family, words = family_named(model.family, model.quantile), words_of(model.preparation)
    usable = np.array([not why for why in new.problems])
    values = np.full(len(eta), np.nan)
    mean = family.mean if words.has_intercept else relative_risk
    values[usable] = mean((eta + new.carried.get("offset", 0.0))[usable])

    fitted = _warn_of_fitted(model, folder, new, usable)
    notes = [*new.notes, *fitted, *_describe_gaps(new.sample_ids, new.problems)]
    if model.preparation.preprocess.log_outcome:
        notes.append(f"The predictions are of {model.preparation.outcome_label}.")
    if words.prediction:
        notes.append(f"Each prediction is {words.prediction}{_case(model.preparation)}.")
    survival = {}
    if times:
        chances, told = survival_at(times, model, folder, new, values)
        survival, notes = dict(zip(times, chances.T, strict=True)), notes + told
    deviance, rows = None, new.complete
    is_rss = model.rss is not None
    if new.y is not None and rows.any():
        carried = {role: column[rows] for role, column in new.carried.items()}
        if "weights" in carried:
            carried["weights"] /= carried["weights"].mean()
        deviance = float(family.deviance(family.outcome(new.y[rows], **carried), eta[rows]))
        over = counted(int(rows.sum()), "complete row")
        if model.preparation.weights:
            over += ", weighted" if "weights" in carried else ", without weights"
        notes.append(f"{words.loss[0].upper()}{words.loss[1:]} over {over}: {deviance:.10g}")
    rss = deviance if is_rss else None
    ids, warnings = list(new.sample_ids), new.warnings + fitted
    return Predictions(new.id_name or "row", ids, values, rss, notes, deviance, warnings, survival)


def _warn_of_fitted(
    model: StoredModel, folder: Path, new: data.NewData, usable: Bools
) -> list[str]:
    y = np.full(len(usable), np.nan) if new.y is None else new.y
    arrays = new.X[usable], new.covariates[usable], y[usable]
    ids = list(compress(new.sample_ids, usable))
    overlap = overlap_with_fit(model, folder, ids, arrays, new.id_name is not None)
    if not (overlap and overlap.n_seen):
        return []
    return [f"{describe_overlap(overlap, len(ids))} The model fits them better than new samples."]


def _case(preparation: data.Preparation) -> str:
    if preparation.family != "binomial":
        return ""
    level = preparation.positive
    return f" ({preparation.outcome_label}{f' is {shortened(level)!r}' if level else ''})"


def _describe_gaps(sample_ids: Sequence[str], problems: Sequence[str]) -> list[str]:
    gaps = [f"{name} ({why})" for name, why in zip(sample_ids, problems, strict=True) if why]
    return [f"No prediction for {counted(len(gaps), 'sample')}: {listed(gaps, 3)}."] if gaps else []
