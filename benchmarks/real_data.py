"""Held-out deviance on public data sets, beside glmnet on the same folds.

    python benchmarks/real_data.py [--quick] [--data FOLDER] [--family NAME ...] [--keep FOLDER]

It needs R with glmnet, and the data sets; without the folder it runs on diabetes alone. Each split
is timed on both sides in turn, unless `--keep` holds an earlier time.
For the times alone, `--splits 1` is enough.
"""

import argparse
import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from _families import TUNED, add_family_flag, example, target
from threadpoolctl import threadpool_limits

from l0fusion.config import read_config
from l0fusion.data import DataSettings, PreprocessSettings, prepare
from l0fusion.families import FAMILIES

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = Path(__file__).with_suffix(".R")
OUTER_FOLDS = 5
PEERS = ("lasso", "ridge", "elastic net")
TIME = "Time over glmnet's"
FLOORS = {"geometric mean": 0.4, "worst": 2.0}


def data_sets(folder, families):
    """Yield the name and the prepared data of each set without clusters."""
    for file in sorted(ROOT.glob("examples/*.yaml")) if "gaussian" in families else []:
        settings = read_config(file)
        # The tables come below, and the other families' examples reuse the rows of other sets.
        is_table = "data/tables/" in str(settings["data"].get("files"))
        is_gaussian = settings.get("model", {}).get("family", "gaussian") == "gaussian"
        if is_gaussian and not is_table and (data := example(file, folder)):
            yield file.stem, data
    for file in sorted(folder.glob("tables/*/roles.json")):
        roles = json.loads(file.read_text())
        if (family := roles.pop("family")) in families and "cluster" not in roles:
            if "time" in roles:
                roles["outcome"] = roles.pop("time")
            steps = PreprocessSettings(log_features=roles.pop("log_features", False))
            data = DataSettings(files=[file.with_name("data.csv.gz")], **roles)
            yield file.parent.name, prepare(data, steps, family)[0]


def outcome_of(data):
    return FAMILIES[data.family].outcome(data.y, data.event, None)


def splits(data, repeats):
    """Yield a seed, the training rows, and the inner folds that our estimator draws from it."""
    outcome = outcome_of(data)
    for repeat in range(repeats):
        outer = outcome.folds(OUTER_FOLDS, repeat, "real data")
        for fold in range(1, OUTER_FOLDS + 1):
            seed, train = repeat * OUTER_FOLDS + fold, outer != fold
            yield seed, train, outcome.subset(train).folds(10, seed)


def held_out(data, train, predictor):
    """Take the training rows' deviance from that of all rows, as Cox's is no sum over rows."""
    deviance, outcome = FAMILIES[data.family].deviance, outcome_of(data)
    return deviance(outcome, predictor) - deviance(outcome.subset(train), predictor[train])


def glmnet_on(data, train, inner, keep):
    """Give the CPU time of all mixings, and the peers' linear predictors on all rows."""
    folds = np.zeros(len(train))
    folds[train] = inner
    event = np.ones(len(train)) if data.event is None else data.event
    table = np.column_stack([data.y, event, folds, data.covariates, data.X])
    arguments = [data.family, *map(str, (*table.shape, data.covariates.shape[1]))]
    given = table.tobytes("F")
    key = hashlib.sha256(given + SCRIPT.read_bytes() + str(arguments).encode()).hexdigest()
    if not (result := keep / key[:20]).exists():
        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(given)
            subprocess.run(["Rscript", SCRIPT, file.name, result, *arguments], check=True)
    figures = np.fromfile(result)
    return figures[0], figures[1:].reshape(len(PEERS), -1)


def one_split(data, seed, train, inner, keep):
    model = TUNED[data.family](effort=0, random_state=seed)
    began = time.process_time()
    model.fit(data.X[train], target(data.y, data.event)[train], data.covariates[train])
    seconds = time.process_time() - began
    ours = data.X @ model.coef_ + data.covariates @ model.covariate_coef_ + model.intercept_
    their_seconds, theirs = glmnet_on(data, train, inner, keep)
    predictors = zip(("fusion", *PEERS), (ours, *theirs), strict=True)
    return {method: held_out(data, train, predictor) for method, predictor in predictors} | {
        "seconds": seconds,
        "glmnet seconds": their_seconds,
        "groups": model.n_groups_,
        "features": np.count_nonzero(model.coef_),
    }


def measure(name, data, repeats, n_splits, keep):
    with threadpool_limits(1):
        # This also loads the kernels, before anything is timed.
        final = TUNED[data.family](protocol="shrunk", signal_level=1)
        final.fit(data.X, target(data.y, data.event), data.covariates)
        chosen = islice(splits(data, repeats), n_splits)
        total = pd.DataFrame(one_split(data, *each, keep) for each in chosen).mean()
    return {
        "Data": name,
        "Family": data.family,
        "n × p": "{:,} × {:,}".format(*data.X.shape),
        **{method.capitalize(): total[method] / total.lasso for method in ("fusion", *PEERS[1:])},
        "Groups": total.groups,
        "Features": total.features,
        "Seconds": total.seconds,
        "glmnet's seconds": total["glmnet seconds"],
        TIME: total.seconds / total["glmnet seconds"],
        "Shrunk fit to all rows": final.status_,
    }


def print_table(table):
    ratios = ["Fusion", "Ridge", "Elastic net", TIME]
    summary = [
        {"Data": "Geometric mean", **np.exp(np.log(table[ratios]).mean())},
        {"Data": "Worst", **table[ratios].max()},
        {"Data": "Median", **table[["Groups", "Features"]].median()},
    ]
    print("Errors are held-out deviance over that of glmnet's lasso.\n")
    print(f"| {' | '.join(table)} |\n{'|---' * table.shape[1]}|")
    for row in [*table.to_dict("records"), *summary]:
        digits = dict.fromkeys(ratios[:3], 3) | dict.fromkeys(
            ["Seconds", "glmnet's seconds", TIME], 2
        )
        cells = {name: row.get(name, "") for name in table}
        print(
            "|",
            *(
                f"{cell if isinstance(cell, str) else format(cell, f'.{digits.get(name, 1)}f')} |"
                for name, cell in cells.items()
            ),
        )
    if len(table) < 3:
        return
    logs = np.log(table[ratios[:3]]).assign(Lasso=0.0)
    # One set on which ridge is far from the lasso would decide the means.
    outlier = logs.Ridge.abs().idxmax()
    for which, rows in {
        "All sets": logs,
        f"Without {table.Data[outlier]}": logs.drop(outlier),
    }.items():
        leads = {peer: rows.Fusion - rows[peer] for peer in ("Lasso", "Ridge", "Elastic net")}
        cells = (
            f"{peer.lower()} {np.exp(lead.mean()):.3f} ({lead.sem():.3f})"
            for peer, lead in leads.items()
        )
        print(f"\n{which}, fusion over: {', '.join(cells)}")


def print_times(ratios):
    found = {"geometric mean": np.exp(np.log(ratios).mean()), "worst": ratios.max()}
    print("| Figure | Value | Floor | Result |\n|---|---|---|---|")
    for name, most in FLOORS.items():
        result = "met" if found[name] <= most else "missed"
        print(f"| {TIME}, {name} of {len(ratios)} | {found[name]:.2f} | ≤ {most:g} | {result} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one repeat, on the first set alone")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--only", nargs="+", metavar="SET", help="the sets to run, by name")
    parser.add_argument("--repeats", type=int, default=3, help="of the five outer folds")
    parser.add_argument("--splits", type=int, help="the most splits of each set; by default all")
    parser.add_argument("--keep", type=Path, help="a folder that keeps glmnet's results for reruns")
    add_family_flag(parser)
    given = parser.parse_args()
    if not shutil.which("Rscript"):
        sys.exit("This needs R and its package glmnet; on Debian, install r-cran-glmnet.")
    sets = data_sets(given.data.absolute(), given.family)
    sets = [each for each in sets if not given.only or each[0] in given.only]
    if not sets:
        sys.exit(f"There is no such data set in {given.data}.")
    sets, repeats = (sets[:1], 1) if given.quick else (sets, given.repeats)
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(given.jobs) as pool:
        keep = given.keep or Path(scratch)
        keep.mkdir(parents=True, exist_ok=True)
        jobs = [pool.submit(measure, *each, repeats, given.splits, keep) for each in sets]
        table = pd.DataFrame([job.result() for job in jobs])
    for _, rows in table.groupby(table.Family != "gaussian"):
        print_table(rows)
        print()
    print_times(table[TIME])


if __name__ == "__main__":
    main()
