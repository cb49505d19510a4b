"""Multiple imputation: beside R's mitools, its bias and error rates, and its cost.

    python benchmarks/imputation.py [mitools] [coverage] [limits] [noise] [cost] [--quick]

`mitools` needs R with mice, mitools and sandwich.
"""

import argparse
import io
import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _tables import print_parts
from scipy.special import expit
from threadpoolctl import threadpool_limits

from l0fusion.chain import ChainSettings, Design
from l0fusion.chain.signal import find_signal
from l0fusion.data import DataSettings, PreprocessSettings, prepare
from l0fusion.data.preparing.fitting import drawing
from l0fusion.inference.pooling import regress
from l0fusion.numerics.parallel import derive_seed

FAMILIES = ("gaussian", "binomial", "cox")
EFFECTS = np.array([0.4, 0.4, -0.3, 0.2, 0.0])
MICE = (
    "d <- read.csv(file('stdin'), na.strings = '', stringsAsFactors = TRUE);"
    "copies <- mice::complete(mice::mice(d, 5, seed = 1, printFlag = FALSE), 'long');"
    "write.csv(copies, row.names = FALSE)"
)


def study(family, rng, coef=EFFECTS, n=500):
    """Draw correlated features, and two covariates that confound them."""
    age, smoking = rng.normal(size=n), rng.choice(3, n, p=[0.5, 0.3, 0.2])
    shared = 0.5 * rng.normal(size=n) + 0.3 * age + 0.3 * (smoking == 2)
    X = 0.8 * rng.normal(size=(n, len(coef))) + shared[:, None]
    eta = X @ coef + 0.4 * age + 0.6 * (smoking == 2)
    table = pd.DataFrame(X).add_prefix("x")
    table["age"], table["smoking"] = age, np.array(["never", "former", "current"])[smoking]
    if family == "gaussian":
        return table.assign(y=eta + rng.normal(size=n))
    if family == "binomial":
        return table.assign(y=1 * (rng.random(n) < expit(eta - 0.4)))
    ends, censored = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
    return table.assign(y=np.minimum(ends, censored), event=1 * (ends < censored))


def with_gaps(table, rng, columns=("x0", "x2", "age", "smoking")):
    """Leave about 30% of the rows incomplete, far more of those with the worse outcome."""
    worse = -np.log(table.y) if "event" in table else table.y
    is_incomplete = rng.random(len(table)) < expit(1.3 * (worse - worse.mean()) / worse.std() - 1.1)
    lacks = rng.random((len(table), len(columns))) < 0.4
    lacks[np.arange(len(table)), rng.integers(len(columns), size=len(table))] = True
    gaps = pd.DataFrame(lacks & is_incomplete.to_numpy()[:, None], columns=columns)
    return table.mask(gaps.reindex(columns=table.columns, fill_value=False))


def designed(table, family, seed=0, roles=None, **steps):
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(file := Path(folder, "study.csv"), index=False)
        roles = {"outcome": "y", "covariates": ["age", "smoking"]} | (roles or {})
        data = DataSettings(files=[str(file)], event="event" if family == "cox" else None, **roles)
        steps = PreprocessSettings(scale="none", **steps)
        return Design.of(prepare(data, steps, family, completion=drawing(20, seed))[0])


def summed(design, features=slice(None)):
    """Give the features' summed effect, its standard error and its interval."""
    fitted = regress(design, lambda copy: [copy.X])
    line = np.zeros((1, fitted.width))
    line[0, : design.n_features][features] = 1
    return np.ravel(fitted.estimates_as_in_r(line, 0.025))[:4]


def in_r(table, *words):
    command = ["Rscript", *words]
    return subprocess.check_output(command, input=table.to_csv(index=False), text=True)


def mitools(given):
    for family in FAMILIES:
        rng = np.random.default_rng(0)
        copies = pd.read_csv(io.StringIO(in_r(with_gaps(study(family, rng), rng), "-e", MICE)))
        effect, se = map(float, in_r(copies, Path(__file__).with_suffix(".R"), family).split())
        ours = summed(designed(copies, family, roles={"imputation": ".imp"}))
        apart = {"Effect": f"{abs(ours[0] - effect):.0e}", "SE": f"{abs(ours[1] / se - 1):.2%}"}
        yield {"Family": family} | apart


def judged(runs, truth):
    estimate, se, lower, upper = np.transpose(runs)
    bias, covered = (
        (estimate.mean() - truth) / se.mean(),
        np.mean((lower < truth) & (truth < upper)),
    )
    return {"Bias / SE": f"{bias:+.2f}", "SE": f"{se.mean():.3f}", "Covered": f"{covered:.1%}"}


def coverage(given):
    for family in FAMILIES:
        runs = {"All rows, before any gap": [], "Complete cases": [], "Imputed": []}
        for run in range(3 if given.quick else 500):
            rng = np.random.default_rng(derive_seed(run, "coverage", family))
            table = with_gaps(whole := study(family, rng), rng)
            designs = (designed(each, family) for each in (whole, table))
            designs = *designs, designed(table, family, run, impute="multiple")
            for found, design in zip(runs.values(), designs, strict=True):
                found.append(summed(design))
        for name, found in runs.items():
            yield {"Family": family, "Analysis": name} | judged(found, EFFECTS.sum())


def limits(given):
    """The first feature is log-normal, with 40% of it below one limit."""
    ways = {"Limit over √2": {"below_limit": "limit_over_sqrt2"}, "Drawn": {"impute": "multiple"}}
    for family in FAMILIES:
        runs = {name: [] for name in ways}
        for run in range(3 if given.quick else 200):
            table = study(family, np.random.default_rng(derive_seed(run, "limits", family)))
            amounts = np.exp(table.x0)
            table["x0"] = amounts.astype(str).mask(amounts < 0.83, "<0.83")
            for name, steps in ways.items():
                design = designed(table, family, run, log_features=["x0"], **steps)
                runs[name].append(summed(design, 0))
        for name, found in runs.items():
            yield {"Family": family, "Non-detects": name} | judged(found, EFFECTS[0])


def noise(given):
    """The default fit has groups only if the test of any signal rejects."""
    cases = {"two features and both covariates": (8, 2), "all eight features": (8, 8)}
    for (name, (p, n_incomplete)), family in itertools.product(cases.items(), FAMILIES):
        columns = [f"x{at}" for at in range(n_incomplete)] + ["age", "smoking"] * (n_incomplete < p)
        rejected, n_runs = 0, 3 if given.quick else 300
        for run in range(n_runs):
            rng = np.random.default_rng(derive_seed(run, "noise", family, name))
            table = with_gaps(study(family, rng, np.zeros(p), 300), rng, columns)
            design = designed(table, family, run, impute="multiple")
            rejected += not find_signal(design, ChainSettings(seed=run)).is_silent
        yield {"Gaps in": name, "Family": family, "Runs with groups": f"{rejected / n_runs:.1%}"}


def cost(given):
    """Time whole runs on two cores, with gaps in three features and both covariates."""
    for family in FAMILIES[:1] if given.quick else FAMILIES:
        rng = np.random.default_rng(0)
        table = study(
            family, rng, np.append(EFFECTS, np.zeros(11)) / 2, 300 if given.quick else 2700
        )
        table = with_gaps(table, rng, ("x0", "x2", "x7", "age", "smoking"))
        flags = ["--data", "study.csv", "--outcome", "y", "--covariates", "age,smoking"]
        flags += ["--family", family, "--cores", "2", *["--event", "event"] * (family == "cox")]
        seconds = []
        for impute in "none", "multiple":
            with tempfile.TemporaryDirectory() as folder:
                table.to_csv(Path(folder, "study.csv"), index=False)
                command = [sys.executable, "-m", "l0fusion", "run", *flags]
                command += ["--set", f"preprocess.impute={impute}"]
                began = time.perf_counter()
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
                seconds.append(time.perf_counter() - began)
        times = {"Complete cases, s": f"{seconds[0]:.0f}", "20 copies, s": f"{seconds[1]:.0f}"}
        yield {"Family": family, **times, "Ratio": f"{seconds[1] / seconds[0]:.1f}"}


def main():
    parts = {part.__name__: part for part in (mitools, coverage, limits, noise, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--quick", action="store_true", help="too few runs to judge by")
    with threadpool_limits(1):
        print_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
