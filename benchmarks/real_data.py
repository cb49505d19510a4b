"""Held-out error on 14 public data sets, beside glmnet on the same folds.

    python benchmarks/real_data.py [--quick] [--data FOLDER]

It needs R with glmnet, and the data sets; without the folder it runs on diabetes alone.
"""

import argparse
import json
import logging
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from l0fusion import L0FusionCV
from l0fusion.config import read_config, resolve
from l0fusion.data import DataSettings, PreprocessSettings, prepare, with_absolute_paths
from l0fusion.families import Outcome

ROOT = Path(__file__).resolve().parents[1]
OUTER_FOLDS = 5
PEERS = ("lasso", "ridge", "elastic net")

# Each fit without features would say so.
logging.getLogger("l0fusion").setLevel(logging.ERROR)


def data_sets(folder):
    """Yield the name and the prepared data of each set with a continuous, unclustered outcome."""
    for file in sorted(ROOT.glob("examples/*.yaml")):
        settings = read_config(file)
        config = resolve({"preprocess": settings.get("preprocess")})
        data = with_absolute_paths(DataSettings(**settings["data"]), folder.parent)
        if folder.is_dir() or not data.files:
            yield file.stem, prepare(data, config.preprocess)[0]
    for file in sorted(folder.glob("tables/*/roles.json")):
        roles = json.loads(file.read_text())
        if roles.pop("family") == "gaussian" and "cluster" not in roles:
            steps = PreprocessSettings(log_features=roles.pop("log_features", False))
            data = DataSettings(files=[file.with_name("data.csv.gz")], **roles)
            yield file.parent.name, prepare(data, steps)[0]


def splits(data, repeats):
    """Yield a seed, the training rows, and the inner folds that `L0FusionCV` draws from it."""
    for repeat in range(repeats):
        outer = Outcome(data.y).folds(OUTER_FOLDS, repeat, "real data")
        for fold in range(1, OUTER_FOLDS + 1):
            seed, train = repeat * OUTER_FOLDS + fold, outer != fold
            yield seed, train, Outcome(data.y[train]).folds(10, seed)


def glmnet(data, repeats):
    """Give a row for each split: the peers' squared errors, and the CPU time of all mixings."""
    folds = []
    for _, train, inner in splits(data, repeats):
        folds.append(np.zeros(len(train)))
        folds[-1][train] = inner
    table = np.column_stack([data.y, *folds, data.covariates, data.X])
    with tempfile.NamedTemporaryFile() as file:
        table.ravel("F").tofile(file.name)
        shape = len(table), table.shape[1], len(folds), data.covariates.shape[1]
        command = ["Rscript", Path(__file__).with_suffix(".R"), file.name, *map(str, shape)]
        printed = subprocess.check_output(command, text=True)
    figures = np.array(printed.split(), float).reshape(len(folds), -1)
    return pd.DataFrame(figures, columns=[*PEERS, "glmnet seconds"])


def ours(data, repeats):
    rows = []
    for seed, train, _ in splits(data, repeats):
        began = time.process_time()
        model = L0FusionCV(effort=0, random_state=seed)
        model.fit(data.X[train], data.y[train], data.covariates[train])
        seconds = time.process_time() - began
        errors = data.y[~train] - model.predict(data.X[~train], data.covariates[~train])
        rows.append([errors @ errors, seconds, model.n_groups_, np.count_nonzero(model.coef_)])
    return pd.DataFrame(rows, columns=["fusion", "seconds", "groups", "features"])


def measure(name, data, repeats):
    with threadpool_limits(1):
        # This also loads the kernels, before anything is timed.
        final = L0FusionCV(protocol="shrunk", signal_level=1)
        final.fit(data.X, data.y, data.covariates)
        total = pd.concat([ours(data, repeats), glmnet(data, repeats)], axis=1).mean()
    return {
        "Data": name,
        "n × p": "{:,} × {:,}".format(*data.X.shape),
        **{method.capitalize(): total[method] / total.lasso for method in ("fusion", *PEERS[1:])},
        "Groups": total.groups,
        "Features": total.features,
        "Seconds": total.seconds,
        "Time over glmnet's": total.seconds / total["glmnet seconds"],
        "Shrunk fit to all rows": final.status_,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one repeat, on diabetes alone")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    given = parser.parse_args()
    if not shutil.which("Rscript"):
        sys.exit("This needs R and its package glmnet; on Debian, install r-cran-glmnet.")
    sets = list(data_sets(given.data.absolute()))[: 1 if given.quick else None]
    with ProcessPoolExecutor(2) as pool:
        jobs = [pool.submit(measure, *each, 1 if given.quick else 3) for each in sets]
        table = pd.DataFrame([job.result() for job in jobs])
    ratios = ["Fusion", "Ridge", "Elastic net", "Time over glmnet's"]
    summary = [
        {"Data": "Geometric mean", **np.exp(np.log(table[ratios]).mean())},
        {"Data": "Worst", **table[ratios].max()},
        {"Data": "Median", **table[["Groups", "Features"]].median()},
    ]
    print("Errors are held-out MSE over that of glmnet's lasso.\n")
    print(f"| {' | '.join(table)} |\n{'|---' * table.shape[1]}|")
    for row in [*table.to_dict("records"), *summary]:
        digits = dict.fromkeys(ratios[:3], 3)
        cells = {name: row.get(name, "") for name in table}
        print(
            "|",
            *(
                f"{cell if isinstance(cell, str) else format(cell, f'.{digits.get(name, 1)}f')} |"
                for name, cell in cells.items()
            ),
        )
    logs = np.log(table[ratios[:3]]).assign(Lasso=0.0)
    # One set on which ridge blows up would decide the means.
    for which, rows in {
        "All sets": logs,
        "Without ridge's worst": logs.drop(logs.Ridge.idxmax()),
    }.items():
        leads = {peer: rows.Fusion - rows[peer] for peer in ("Lasso", "Ridge", "Elastic net")}
        cells = (
            f"{peer.lower()} {np.exp(lead.mean()):.3f} ({lead.sem():.3f})"
            for peer, lead in leads.items()
        )
        print(f"\n{which}, fusion over: {', '.join(cells)}")


if __name__ == "__main__":
    main()
