"""The quantile family beside R and enumeration, and the error rates of what it reports.

    python benchmarks/quantile.py [rq] [enumeration] [noise] [coverage] [claims] [--quick]

`rq` needs R with quantreg, and `claims` the data sets under --data.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from _planting import KINDS, plant
from _tables import print_parts
from claims import judge, matrices
from replicates import replicate_factors
from scipy import stats
from sklearn.datasets import load_diabetes
from threadpoolctl import threadpool_limits

from l0fusion import L0FusionQuantile, L0FusionQuantileCV
from l0fusion.chain import ChainSettings, Design, fixed_fit
from l0fusion.errors import L0FusionError
from l0fusion.families import family_named
from l0fusion.inference import posterior
from l0fusion.inference.estimation import find_effects
from l0fusion.inference.robust import robust_fit
from l0fusion.inference.settings import EffectSettings
from l0fusion.numerics.parallel import derive_seed
from l0fusion.solvers import Options

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
from quantiles import canonical, small_problem  # noqa: E402

ERRORS = {
    "normal": stats.norm(),
    "heavy tails": stats.t(2),
    "skewed": stats.lognorm(1.0),
    "unequal variances": stats.norm(),
    "weights": stats.norm(),
    "clusters": stats.norm(),
}
# Rows, features, the quantile and the errors.
NOISE = [
    (200, 25, 0.5, "normal"),
    (200, 25, 0.9, "skewed"),
    (200, 25, 0.1, "heavy tails"),
    (200, 25, 0.75, "unequal variances"),
    (200, 25, 0.5, "weights"),
    (200, 25, 0.75, "clusters"),
    (200, 2000, 0.5, "normal"),
]
COVERAGE = [(500, 8, level, errors) for errors in ERRORS for level in (0.5, 0.9)]
COVERAGE += [(150, 8, 0.5, "normal"), (150, 8, 0.25, "skewed"), (2000, 8, 0.1, "heavy tails")]
COVERAGE += [(500, 8, 0.5, "jackknife")]
PLANTED = [
    (0.5, "plain"),
    (0.9, "plain"),
    (0.25, "skewed"),
    (0.75, "heavy tails"),
    (0.5, "unequal variances"),
    (0.5, "clusters"),
    (0.5, "weights"),
]
MATRICES = ("nhanes_pops_telomere", "sacurine_bmi", "rat_eye_trim32", "diabetes_x2", "nki70")
_FRESH_ROWS = 40_000


def simulate(case, run, effect):
    """Give X, y, covariates and the design. The quantile rises by `effect` with three features."""
    n, p, level, errors = case
    rng = np.random.default_rng(derive_seed(0, *map(str, case), run))
    Z = rng.normal(size=(n, 2))
    X = rng.normal(size=(n, p)) + 0.6 * rng.normal(size=(n, 1)) + 0.3 * Z[:, :1]
    law = ERRORS.get(errors, ERRORS["normal"])
    noise, by_row = law.rvs(n, random_state=rng), {}
    if errors in ("clusters", "jackknife"):
        cluster = by_row["groups"] = np.arange(n) // 5
        X += rng.normal(size=(n, p))[cluster]
        noise = (noise + rng.normal(size=n)[cluster]) / np.sqrt(2)
    noise -= law.ppf(level)
    if errors == "unequal variances":
        noise *= np.exp(0.5 * X[:, 0])
    if errors == "weights":
        weights = rng.lognormal(0.3 * X[:, 0], 0.7)
        by_row["sample_weight"] = weights / weights.mean()
    return X, effect * X[:, :3].sum(axis=1) + Z.sum(axis=1) + noise, Z, by_row


def named(case):
    n, p, level, errors = case
    return {"Data": f"{n:,} × {p:,}", "τ": level, "Errors or design": errors}


def verdict(met):
    return "met" if met else "missed"


def rq(given):
    """The unfused fit is the estimator's with a group for each feature."""
    tables = {"diabetes": load_diabetes(as_frame=True, scaled=False).frame.iloc[:, ::-1]}
    for errors in list(ERRORS)[:4]:
        X, y, Z, _ = simulate((500, 8, 0.5, errors), 0, 0.3)
        tables[f"simulated_{errors.split()[0]}"] = pd.DataFrame(np.column_stack([y, X, Z]))
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder]
        lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        tables = {file.name: pd.read_csv(file).to_numpy(float) for file in Path(folder).iterdir()}
    rows = []
    for name, *figures in map(str.split, lines.splitlines()):
        level, is_unique, loss, *figures = map(float, figures)
        coef, se = np.reshape(figures, (2, -1))
        y, X = tables[name][:, 0], tables[name][:, 1:]
        model = L0FusionQuantile(X.shape[1], quantile=level).fit(X, y)
        family, columns = family_named("quantile", level), np.column_stack([np.ones(len(X)), X])
        ours = robust_fit(family, family.outcome(y), columns, 0.95)
        estimates = np.array([ours.estimate, [model.intercept_, *model.coef_]])
        apart = np.abs(estimates / coef - 1).max(), np.abs(ours.se / se - 1).max()
        rows.append((name, is_unique, abs(model.deviance_ / loss - 1), *apart))
    for name, part in pd.DataFrame(rows).groupby(0):
        loss, (estimate, se) = part[2].max(), part[part[1] > 0][[3, 4]].max(skipna=False)
        yield {
            "Data": name.removesuffix(".csv"),
            "n × p": f"{len(tables[name]):,} × {tables[name].shape[1] - 1}",
            "Check loss": f"{loss:.0e}",
            "Unique fits": f"{part[1].sum():.0f} of {len(part)}",
            "Estimates": f"{estimate:.0e}",
            "Standard errors": f"{se:.2%}",
            "Result": verdict(loss <= 1e-5 and estimate <= 1e-5 and se <= 0.02),
        }


def enumeration(given):
    problems = [small_problem(seed) for seed in range(5 if given.quick else 200)]
    solvers = {
        "native": Options(),
        "Gurobi": Options(solver="gurobi"),
        "native, `effort=0`": Options(effort=0),
    }
    for name, options in solvers.items():
        counts = np.zeros(4, int)
        for design, rules, losses in problems:
            found, least = fixed_fit(design, rules, options).solution, min(losses.values())
            slack = 1e-6 * (1 + least)
            loss, is_proven = losses[canonical(found.labels)], found.status == "optimal"
            is_best = loss <= least + slack and abs(found.deviance - loss) <= slack
            is_above = found.lower_bound > least + slack
            counts += is_best, is_proven, is_proven and not is_best, is_above
        headings = "Best grouping", "Proven", "Wrongly proven", "Bound above the best"
        yield {"Solver": name, "Problems": len(problems)} | dict(zip(headings, counts, strict=True))


def noise(given):
    runs = 3 if given.quick else 200
    for case in NOISE:
        found = 0
        for run in range(runs):
            X, y, Z, by_row = simulate(case, run, 0.0)
            model = L0FusionQuantileCV(quantile=case[2], effort=0, random_state=run, n_jobs=1)
            found += model.fit(X, y, Z, **by_row).n_groups_ > 0
        share = found / runs
        yield named(case) | {"Runs with groups": f"{share:.1%}", "Result": verdict(share <= 0.09)}


def coverage(given):
    runs, effect = 5 if given.quick else 1000, 0.3
    chain, settings = ChainSettings(), EffectSettings(effort=0)
    for case in COVERAGE:
        covered, family = 0, family_named("quantile", case[2])
        for run in range(runs):
            X, y, Z, by_row = simulate(case, run, effect)
            roles = {"weights": by_row.get("sample_weight"), "cluster": by_row.get("groups")}
            if case[3] == "jackknife":
                factors, scale = replicate_factors("jackknife", roles["cluster"][-1] // 2 + 1, None)
                roles["replicates"] = factors[roles["cluster"]]
                roles["variance_scale"] = np.full((len(y), 1), scale)
            design = Design.build(X, y, Z, family=family, **roles)
            found = find_effects(design, np.zeros(X.shape[1], int), chain, settings)
            covered += found.lower[0] <= 3 * effect <= found.upper[0]
        share = covered / runs
        yield named(case) | {"Covered": f"{share:.1%}", "Result": verdict(0.93 <= share <= 0.97)}


def true_effects(planted, labels, family):
    """Give what the quantile regression on the groups' means finds, with ever more outcomes."""
    if not planted.coef.any() or not labels.any():
        return np.zeros(labels.max())
    means = [planted.X[:, labels == k].mean(axis=1) for k in range(1, labels.max() + 1)]
    columns = np.column_stack([np.ones(len(planted.X)), planted.covariates, *means])
    rng, repeats = np.random.default_rng(0), _FRESH_ROWS // len(columns) + 1
    y = np.concatenate([planted.draw(rng) for _ in range(repeats)])
    weights = np.tile(planted.by_row.get("sample_weight", np.ones(len(columns))), repeats)
    outcome = family.outcome(y, weights=weights)
    return family.covariate_coef(outcome, np.tile(columns, (repeats, 1)))[-len(means) :]


def claims_of_run(planted, level, seed):
    """The fit has three groups and no test of any signal, so the posterior stands alone."""
    data, most = (planted.X, planted.y, planted.covariates), min(planted.X.shape[1] // 2, 15)
    model = L0FusionQuantile(3, most, effort=0, random_state=seed, n_jobs=1, quantile=level)
    model.fit(*data, **planted.by_row)
    try:
        found = posterior(model, *data, **planted.by_row)
    except L0FusionError:
        return {"declined": 1, "claims": 0}
    truth = true_effects(planted, model.labels_, family_named("quantile", level))
    return judge([(claim.members, claim.sign) for claim in found.claims], planted.coef) | {
        "declined": 0,
        "intervals": len(truth),
        "covered": np.sum((found.lower <= truth) & (truth <= found.upper)),
    }


def claims(given):
    rows, sets = [], matrices(given.data, given.keep)
    names, seeds = (MATRICES[:1], [0]) if given.quick else (MATRICES, given.seeds)
    for seed, (level, twist), name, kind in product(seeds, PLANTED, names, (*KINDS, "none")):
        rng = np.random.default_rng(derive_seed(seed, name, kind, str(level), twist))
        row = claims_of_run(plant(rng, *sets[name], kind, twist=twist), level, seed)
        rows.append(row | {"case": f"τ = {level}, {twist}", "matrix": name, "kind": kind})
    rows = pd.DataFrame(rows)
    rows.to_csv(given.keep / "quantile.csv", index=False)
    parts = [("All", rows)]
    for column in "kind", "case", "matrix":
        parts += [pair for pair in rows.groupby(column, sort=False) if pair[0] != "none"]
    for name, part in parts:
        planted, pure = part[part.kind != "none"], part[part.kind == "none"]
        yield {
            "": name,
            "Runs": len(planted),
            "Claims": planted.claims.sum(),
            "False": f"{planted['false'].sum() / max(planted.claims.sum(), 1):.1%}",
            "Score": f"{planted.score.mean():.2f}",
            "Covered": f"{planted.covered.sum() / max(planted.intervals.sum(), 1):.1%}",
            "Noise with a claim": f"{(pure.claims > 0).sum()} of {len(pure)}" if len(pure) else "–",
            "Declined": part.declined.sum(),
        }


PARTS = {part.__name__: part for part in (rq, enumeration, noise, coverage, claims)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="too few runs to judge the floors")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2], help="of the claims")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the matrices and each run")
    given = parser.parse_args()
    # Fits warn of heavy weights.
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        given.keep = given.keep or Path(scratch)
        given.keep.mkdir(parents=True, exist_ok=True)
        print_parts(PARTS, given)


if __name__ == "__main__":
    main()
