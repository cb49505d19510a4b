"""The built-in data, which needs no file."""

import numpy as np

from l0fusion.data.settings import DataSettings
from l0fusion.data.simulated import simulated_study
from l0fusion.data.table import Table, no_text


def example_table(settings: DataSettings) -> tuple[Table, DataSettings]:
    """Give the example's table, and `settings` with the example's roles where it names none."""
    if settings.example == "simulated":
        study = simulated_study()
        names = ["outcome", *study.covariate_names, *study.feature_names]
        values = np.column_stack([study.y, study.covariates, study.X])
    else:
        from sklearn.datasets import load_diabetes

        diabetes = load_diabetes(scaled=False)
        names = ["progression", *diabetes.feature_names]
        values = np.column_stack([diabetes.target, diabetes.data])
    taken = {*settings.features, *settings.exclude, settings.outcome}
    roles = {
        "outcome": settings.outcome or names[0],
        "covariates": settings.covariates or [name for name in ("age", "sex") if name not in taken],
    }
    source = f"the {settings.example} example"
    table = Table(source, names, values, no_text(values.shape), [""], ["built in"])
    return table, settings.model_copy(update=roles)
