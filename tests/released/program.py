"""A user's program that touches all of the Python surface of release f136318.

It may grow, but no line of it may change. `python program.py RESULTS TABLE` prints what it found.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import l0fusion
from l0fusion import L0Fusion, L0FusionCV, L0FusionError
from l0fusion.inference import compare, intervals, margins, stability
from l0fusion.results import load_model, predict
from l0fusion.solvers.projection import project
from l0fusion.solvers.warm_start import projected_gradient

FITTED = (
    "coef_ intercept_ covariate_coef_ labels_ n_groups_ rss_ lower_bound_ status_ n_features_in_ "
    "feature_names_in_ covariate_names_in_"
)
SHARED = {
    "solver": "native",
    "fit_intercept": True,
    "allow_zero": True,
    "objective": "least_squares",
    "must_link": [{"a", "b"}],
    "cannot_link": [[0, 2]],
    "cannot_link_zero": False,
    "effort": 1,
    "time_limit": None,
    "n_jobs": 1,
    "random_state": 3,
}


def read(source, names):
    return {name: getattr(source, name) for name in names.split()}


def estimators(X, y, Z):
    fixed = L0Fusion(n_groups=2, max_nonzero=5, **SHARED).fit(X, y, covariates=Z)
    yield "fixed", read(fixed, FITTED)
    yield "predict", fixed.predict(X, covariates=Z)[:3]
    yield "score", fixed.score(X, y, sample_weight=None, covariates=Z)
    by_position = L0Fusion(2, None, "gurobi", False, False, "least_squares", None, None, 60, 1, 0)
    yield "gurobi", by_position.fit(X.iloc[:, :4], y, Z).coef_
    yield "label_cost", L0Fusion(2, objective="label_cost").fit(X, y).labels_
    tuned_only = " max_nonzero_ no_zero_ screened_ best_index_"
    columns = ("n_groups", "max_nonzero", "mse", "se", "bic", "bic_label_cost")
    for protocol, criterion, screening in [
        ("nested", "cv", "auto"),
        ("nested", "bic_label_cost", False),
        ("paper", "bic", True),
    ]:
        tuned = L0FusionCV(
            [2, 3], 3, protocol, criterion=criterion, screening=screening, max_features=9, **SHARED
        ).fit(X, y, Z)
        table = {column: tuned.cv_results_[column] for column in columns}
        yield f"{protocol} {criterion}", read(tuned, FITTED + tuned_only) | table
    yield "defaults run", len(L0FusionCV().fit(X, y).predict(X))
    try:
        L0Fusion(n_groups=0).fit(X, y)
    except L0FusionError as error:
        yield "error", isinstance(error, ValueError)


def analyses(X, y, Z):
    tuned = L0FusionCV(n_groups=[1, 2], cv=3, protocol="nested").fit(X, y, Z)
    for name, model in {"tuned": tuned, "fixed": L0Fusion(2).fit(X, y, Z)}.items():
        found = stability(model, X, y, covariates=Z, subsamples=4, fraction=0.6, effort=0)
        yield f"stability {name}", read(found, "selection_frequency n_subsamples")
        yield f"cogrouping {name}", found.cogrouping([0, 1, 2])
        found = margins(model, X, y, covariates=Z)
        yield f"margins {name}", read(found, "feature group next_group rss_rise scaled_rise")
    found = intervals(tuned, X, y, Z, fraction=0.5, level=0.9, inner_folds=3, effort=0)
    yield "intervals", read(found, "labels n_groups sizes estimation_rows estimate se lower upper")
    found = compare(tuned, X, y, Z, folds=3, inner_folds=3, effort=0)
    yield "compare", read(found, "methods mse se r2 verdict") | {"first": found.predictions[0]}
    yield "against", read(found.against("lasso"), "gain lower upper verdict")


def warm_start():
    point = np.array([2.1, 1.9, 0.1, -1.0])
    yield "project", project(point, n_groups=2, max_nonzero=3, allow_zero=True)

    def loss(coef):
        return (coef - point) @ (coef - point) / 2, coef - point

    options = {"max_nonzero": 2, "n_free": 1, "tolerance": 1e-9, "max_steps": 100}
    yield "gradient", projected_gradient(loss, np.zeros(4), lipschitz=1.0, n_groups=1, **options)


def stored(folder, table):
    model = load_model(folder)
    figures = "format_version n_samples n_features n_groups n_nonzero rss lower_bound status"
    yield "model", read(model, figures + " stopped_by intercept covariate_coefficients skipped")
    yield "groups", [read(group, "label coefficient members") for group in model.groups]
    tuning = "n_screened screening criterion n_groups max_nonzero no_zero timed_out"
    yield "tuning", read(model.tuning, tuning)
    yield "provenance", read(model.provenance, "inputs versions")
    yield "settings", model.provenance.settings["cv"]
    yield "covariates", model.preparation.covariate_names
    found = predict(folder, [table])
    yield "predictions", read(found, "sample_ids values rss notes")
    with tempfile.TemporaryDirectory() as scratch:
        found.write(Path(scratch, "new.csv"))
        yield "written", Path(scratch, "new.csv").read_text().splitlines()[0]


def main(folder, file):
    table = pd.read_csv(file).dropna()
    data = table[list("abcdefgh")], table["y"], table[["age"]]
    found = dict([*estimators(*data), *analyses(*data), *warm_start(), *stored(folder, file)])
    found["has a version"] = bool(l0fusion.__version__)
    lines = (
        f"{json.dumps(key)}: {json.dumps(found[key], default=np.ndarray.tolist)}" for key in found
    )
    print("{\n" + ",\n".join(lines) + "\n}")


if __name__ == "__main__":
    main(*sys.argv[1:])
