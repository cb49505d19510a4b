"""The built-in data, which needs no file."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from l0fusion.data.reading.simulated import simulated_study
from l0fusion.data.settings import DataSettings
from l0fusion.data.table import Table, no_text
from l0fusion.numerics.arrays import Floats


def _diabetes() -> tuple[list[str], Floats]:
    """Read scikit-learn's files where they are known to lie: importing it takes over a second."""
    names = ["progression", "age", "sex", "bmi", "bp", *(f"s{number}" for number in range(1, 7))]
    spec = find_spec("sklearn")
    folder = Path((spec and spec.origin) or "").parent / "datasets" / "data"
    try:
        parts = [np.loadtxt(folder / f"diabetes_{part}.csv.gz") for part in ("target", "data_raw")]
    except OSError:
        from sklearn.datasets import load_diabetes

        parts = load_diabetes(return_X_y=True, scaled=False)[::-1]
    return names, np.column_stack(parts)


def example_table(settings: DataSettings) -> tuple[Table, DataSettings]:
    """Give the example's table, and `settings` with the example's roles where it names none."""
    if settings.example == "simulated":
        study = simulated_study()
        names = ["outcome", *study.covariate_names, *study.feature_names]
        values = np.column_stack([study.y, study.covariates, study.X])
    else:
        names, values = _diabetes()
    taken = {*settings.features, *settings.exclude, *settings.role_columns.values()}
    roles = {
        "outcome": settings.outcome or names[0],
        "covariates": settings.covariates or [name for name in ("age", "sex") if name not in taken],
    }
    source = f"the {settings.example} example"
    table = Table(source, names, values, no_text(values.shape), [""], ["built in"])
    return table, settings.model_copy(update=roles)


def stand_in_outcome(n_rows: int) -> Table:
    """Give a column of noise, for a table of exposures alone."""
    values = np.random.default_rng(0).standard_normal((n_rows, 1))
    return Table("no outcome", ["(no outcome)"], values, no_text(values.shape), [""], ["built in"])
