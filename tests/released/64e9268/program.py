"""A user's program that touches the whole public surface of release 64e9268.

No line of it may change. Run in its own folder, it prints what it found.
"""

import json
import runpy
import subprocess
import sys
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import KFold

import l0fusion
from l0fusion import (
    L0Fusion,
    L0FusionCox,
    L0FusionCoxCV,
    L0FusionCV,
    L0FusionError,
    L0FusionLogistic,
    L0FusionLogisticCV,
    L0FusionPoisson,
    L0FusionPoissonCV,
)
from l0fusion.inference import compare, effects, intervals, margins, stability
from l0fusion.results import load_model, predict
from l0fusion.solvers.projection import project
from l0fusion.solvers.warm_start import projected_gradient
from l0fusion.workflow import SNAKEFILE

STUDIES = ("gaussian", "binomial", "poisson", "cox", "survey")
FEATURES = list("abcdef")
FITTED = (
    "coef_ intercept_ covariate_coef_ labels_ n_groups_ deviance_ lower_bound_ status_ "
    "n_features_in_ feature_names_in_ covariate_names_in_"
)
TUNED = "fit_kind_ signal_p_value_ max_nonzero_ no_zero_ screened_ best_index_"
CV_RESULTS = ("n_groups", "max_nonzero", "mse", "se", "bic", "bic_label_cost")
SHARED = {
    "solver": "native",
    "fit_intercept": True,
    "allow_zero": True,
    "objective": "least_squares",
    "must_link": [{"a", "b"}],
    "cannot_link": [[0, 3]],
    "cannot_link_zero": False,
    "covariate_columns": None,
    "effort": 1,
    "time_limit": None,
    "n_jobs": 1,
    "random_state": 3,
}
TUNING = {"signal_level": 0.1, "criterion": "cv", "screening": "auto", "max_features": 9}


def read(source, names):
    return {name: getattr(source, name) for name in names.split()}


def read_tuned(model):
    table = {column: model.cv_results_[column] for column in CV_RESULTS}
    return read(model, f"{FITTED} {TUNED}") | table


def read_table(study):
    dialect = {"sep": ";", "decimal": ","} if study == "binomial" else {}
    return pd.read_csv(f"{study}/study.csv", **dialect)


def analyses(model, X, y, Z, **by_row):
    found = effects(model, X, y, covariates=Z, level=0.9, effort=0.1, **by_row)
    yield "effects", read(found, "estimate se lower upper reason")
    yield "group count", read(found.group_count, "fewest p_values skipped")
    found = stability(model, X, y, covariates=Z, subsamples=3, fraction=0.6, effort=0, **by_row)
    yield "stability", read(found, "selection_frequency n_subsamples")
    yield "cogrouping", found.cogrouping([0, 1, 3])
    found = margins(model, X, y, covariates=Z, **by_row)
    yield "margins", read(found, "feature group next_group rss_rise scaled_rise")


def repeated_tuning(model, X, y, Z, **by_row):
    found = intervals(model, X, y, Z, fraction=0.5, level=0.9, inner_folds=2, effort=0, **by_row)
    yield "intervals", read(found, "labels n_groups sizes estimation_rows estimate se lower upper")
    found = compare(model, X, y, Z, folds=2, inner_folds=2, effort=0, **by_row)
    yield "compare", read(found, "methods mse se r2 verdict") | {"first": found.predictions[0]}
    yield "against", read(found.against("lasso"), "gain lower upper verdict")


def family(fixed_class, tuned_class, table, y, own="", **by_row):
    """Use a family's two estimators. `own` names the attributes that other families lack."""
    X, Z = table[FEATURES], table[["age"]]
    offset = {"offset": by_row["offset"]} if "offset" in by_row else {}
    fixed = fixed_class(n_groups=2, max_nonzero=5, **SHARED).fit(X, y, covariates=Z, **by_row)
    yield "fixed", read(fixed, f"{FITTED} {own}")
    yield from ((f"fixed {key}", found) for key, found in analyses(fixed, X, y, Z, **by_row))
    tuned = tuned_class(n_groups=[1, 2], cv=3, protocol="adaptive", **TUNING, **SHARED)
    tuned.fit(X, y, Z, **by_row)
    yield "tuned", read_tuned(tuned) | read(tuned, own)
    yield from analyses(tuned, X, y, Z, **by_row)
    yield from repeated_tuning(clone(tuned), X, y, Z, **by_row)
    for name, model in {"fixed": fixed, "tuned": tuned}.items():
        yield f"{name} predict", model.predict(X, covariates=Z, **offset)[:3]
        weights = by_row.get("sample_weight")
        yield f"{name} score", model.score(X, y, sample_weight=weights, covariates=Z, **offset)
    sparse = tuned_class([1, 2], 3, "nested").fit(X, y, Z, **by_row)
    yield "nested", read_tuned(sparse)


def gaussian():
    table = read_table("survey")
    yield from family(L0Fusion, L0FusionCV, table, table["y"], "rss_")


def survey():
    table = read_table("survey")
    design = {"sample_weight": table["weight"], "groups": table["stratum"] * 100 + table["psu"]}
    yield from family(L0Fusion, L0FusionCV, table, table["y"], "rss_", **design)


def binomial():
    table = read_table("binomial")
    X, y = table[FEATURES], table["y"]
    yield from family(L0FusionLogistic, L0FusionLogisticCV, table, y, "classes_")
    for model in (L0FusionLogistic(2).fit(X, y), L0FusionLogisticCV(2, 3).fit(X, y)):
        found = [model.predict_proba(X)[:2], model.decision_function(X)[:2]]
        yield f"{type(model).__name__} chances", found
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        separated = L0FusionLogistic(1).fit(X, X["a"] > 0)
    warned = any(issubclass(warning.category, UserWarning) for warning in caught)
    yield "separation", [warned, np.isfinite(separated.coef_).all()]


def poisson():
    table = read_table("poisson")
    X, y, offset = table[FEATURES], table["y"], table["log_years"]
    yield from family(L0FusionPoisson, L0FusionPoissonCV, table, y, "dispersion_", offset=offset)
    yield "rate", L0FusionPoisson(2).fit(X, y, offset=offset).predict(X, offset=0)[:3]


def cox():
    table = read_table("cox")
    X, time, died = table[FEATURES], table["y"], table["fate"] == "died"
    yield from family(L0FusionCox, L0FusionCoxCV, table, np.column_stack([time, died]))
    structured = np.rec.fromarrays([died, time.astype(float)], names="event,time")
    yield "structured", L0FusionCox(2).fit(X, structured).coef_
    yield "events as in R", L0FusionCox(2).fit(X, np.column_stack([time, died + 1])).coef_


def parameters():
    table = read_table("survey")
    X, y, Z = table[FEATURES], table["y"], table[["age"]]
    by_position = L0Fusion(2, None, "gurobi", False, False, "least_squares", None, None, 60, 1, 0)
    yield "gurobi", by_position.fit(X.iloc[:, :4], y, Z).coef_
    yield "label_cost", L0Fusion(2, objective="label_cost").fit(X, y).labels_
    apart = L0Fusion(3, cannot_link=[{"a", "b", "f"}], cannot_link_zero=True)
    yield "apart", apart.fit(X, y).labels_
    inside = L0FusionCV(2, 3, covariate_columns=["age"]).fit(table[["age", *FEATURES]], y)
    yield "covariate_columns", read(inside, "coef_ labels_ covariate_coef_ screened_")
    splitter = KFold(3)
    for name, options in {
        "shrunk": {"protocol": "shrunk"},
        "paper": {"protocol": "paper", "criterion": "bic", "screening": True},
        "bic_label_cost": {"criterion": "bic_label_cost", "screening": False},
        "splitter": {"cv": splitter},
        "splits": {"cv": list(splitter.split(X)), "n_jobs": -1},
    }.items():
        model = L0FusionCV([1, 2], 3).set_params(**options)
        yield name, read_tuned(model.fit(X, y, Z))
    for level in (0.05, 1):
        noise = L0FusionCV([1, 2], 3, signal_level=level).fit(table[list("fgh")], table["age"])
        yield f"noise at {level}", read(noise, f"coef_ {TUNED}")
    yield "defaults", read(L0FusionCV().fit(X, y), "coef_ fit_kind_")
    yield "fixed defaults", L0Fusion().fit(X, y).coef_
    try:
        effects(L0Fusion(), X, y)
    except L0FusionError as error:
        yield "error", isinstance(error, ValueError)


def warm_start():
    point = np.array([2.1, 1.9, 0.1, -1.0])
    yield "project", project(point, n_groups=2, max_nonzero=3, allow_zero=True)

    def loss(coef):
        return (coef - point) @ (coef - point) / 2, coef - point

    options = {"max_nonzero": 2, "n_free": 1, "tolerance": 1e-9, "max_steps": 100}
    found = projected_gradient(loss=loss, start=np.zeros(4), lipschitz=1.0, n_groups=1, **options)
    yield "gradient", found


def shell(*words):
    """Do what `python -m l0fusion WORDS` does, in this process. Give the status and the output."""
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as output,
        tempfile.TemporaryFile("w+", encoding="utf-8") as errors,
        redirect_stdout(output),
        redirect_stderr(errors),
        patch.object(sys, "argv", ["l0fusion", *map(str, words)]),
    ):
        status = 0
        try:
            runpy.run_module("l0fusion", run_name="__main__")
        except SystemExit as end:
            status = end.code or 0
        output.seek(0)
        return status, output.read()


def columns_of(file):
    return pd.read_csv(file).to_dict("list")


def stored(study, scratch):
    folder, new = f"{study}/results", f"{study}/new.csv"
    model = load_model(folder)
    yield "counts", read(model, "format_version family n_samples n_features n_groups n_nonzero")
    yield "fit", read(model, "rss deviance dispersion lower_bound status stopped_by warning")
    yield "rest", read(model, "intercept covariate_coefficients skipped")
    yield "groups", [read(group, "label coefficient members") for group in model.groups]
    yield "objective", read(model.objective, "name value lower_bound")
    yield "signal", model.signal and read(model.signal, "p_value level note")
    yield "shrinkage", model.shrinkage and read(model.shrinkage, "mixings weights mse sparse_mse")
    tuning = "kind n_screened screening criterion n_groups max_nonzero no_zero timed_out warning"
    yield "tuning", read(model.tuning, tuning)
    yield "effects", read(model.effects, "reason n_reserved")
    yield "group count", read(model.effects.group_count, "fewest p_values skipped")
    yield "provenance", read(model.provenance, "inputs versions")
    yield "settings", model.provenance.settings["cv"]
    yield "preparation", read(model.preparation, "covariate_names feature_names centres scales")

    found = predict(folder, [new])
    yield "predict", read(found, "rss notes") | {"first": [found.sample_ids[:3], found.values[:3]]}
    found.write(scratch / f"{study}.csv")
    status, printed = shell("predict", folder, new)
    yield "printed as written", [status, printed == (scratch / f"{study}.csv").read_text()]
    for command in ("predict", "confirm"):
        out = scratch / f"{study}-{command}.csv"
        yield f"{command} status", shell(command, folder, new, "--out", out)[0]
        yield f"{command} table", columns_of(out)
    status, printed = shell("confirm", folder, new)
    yield "confirm prints its table", [status, printed == out.read_text()]


def commands(scratch):
    status, printed = shell("--version")
    yield "version", [status, l0fusion.__version__ in printed]
    yield "help", [shell("--help")[0], shell("run", "-h")[0]]
    yield "init, twice", [shell("init", scratch / "mine.yaml")[0] for _ in range(2)]
    yield "status", [shell("status", "cox/results")[0], shell("status", scratch)[0]]
    yield "wrong flag", shell("run", "--no-such-flag")[0]
    yield "snakefile", Path(SNAKEFILE).is_file()


def dry_run(flags, names):
    """Give the exit status, and whether the account of the data holds each of `names`."""
    words = [sys.executable, "-m", "l0fusion", "run", "--dry-run", *flags.split()]
    done = subprocess.run(words, stdout=subprocess.PIPE, text=True)
    return [done.returncode, {name: name in done.stdout for name in names}]


def flags_and_keys():
    flags = "--config every_key.yaml --family cox --event fate --slurm"
    yield "every key", dry_run(flags, ["cox", "fate", "tertile", "elsewhere"])
    flags = (
        "--data survey/study.csv --id id --outcome age --family poisson --covariates g,h "
        "--features a,[b-d] --weights weight --cluster psu --strata stratum --set cv.folds=3 "
        "--set preprocess.scale=quantile --out other_folder --cores 1 -- --keep-going"
    )
    names = ["poisson", "a, b, c, d", "weight", "psu", "stratum", "quartile", "other_folder"]
    yield "other flags", dry_run(flags, names)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        parts = {part.__name__: part() for part in (gaussian, survey, binomial, poisson, cox)}
        parts |= {"parameters": parameters(), "warm start": warm_start()}
        parts |= {f"stored {study}": stored(study, Path(scratch)) for study in STUDIES}
        parts["commands"] = commands(Path(scratch))
        parts["run"] = flags_and_keys()
        lines = [
            f"{json.dumps(f'{name}: {key}')}: {json.dumps(found, default=lambda x: x.tolist())}"
            for name, part in parts.items()
            for key, found in part
        ]
    print("{\n" + ",\n".join(lines) + "\n}")


if __name__ == "__main__":
    main()
