"""How often claims are false, how much is claimed, and how often the groups' intervals cover.

    python benchmarks/claims.py [planted] [families] [twists] [noise] [paper] [--seeds 20]

Effects are planted in real matrices. It needs the data sets, and for `planted` R with susieR.
"""

import argparse
import hashlib
import pickle
import subprocess
import tempfile
import time
import warnings
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from _families import FIXED, TUNED
from _planting import KINDS, TWISTS, Planted, cleared, plant
from real_data import ROOT, data_sets
from scipy import stats
from threadpoolctl import threadpool_limits

from l0fusion.errors import L0FusionError
from l0fusion.inference import posterior
from l0fusion.numerics.parallel import derive_seed
from l0fusion.studies import designs

SCRIPT = Path(__file__).with_suffix(".R")
# The method was shaped on the first six matrices.
MATRICES = (
    "nhanes_pops_telomere",
    "exposome_birthweight",
    "sacurine_bmi",
    "rat_eye_trim32",
    "liver_lipidome",
    "diabetes_x2",
    "nhanes_phthalates_xpt",
    "yachida_stool_age",
    "nki70",
)
RATE = 0.1


def kept(folder, key, make):
    """Make something slow once, and read it from the folder in later runs."""
    file = folder / hashlib.sha256(pickle.dumps(key)).hexdigest()[:20]
    if not file.exists():
        file.write_bytes(pickle.dumps(make()))
    return pickle.loads(file.read_bytes())


@cache
def matrices(data, keep):
    def read():
        sets = data_sets(data.absolute(), list(TUNED))
        return {name: (d.X[:, np.ptp(d.X, axis=0) > 0], d.covariates) for name, d in sets}

    return kept(keep, str(data), read)


def judge(claims, coef, prefix=""):
    """`claims` are pairs of members and a sign."""
    sizes = np.array([len(members) for members, _ in claims])
    is_true = np.array([sign * coef[members].sum() > 1e-12 for members, sign in claims], bool)
    figures = {"claims": len(claims), "false": np.sum(~is_true), "score": np.sum(is_true / sizes)}
    return {prefix + name: figure for name, figure in figures.items()}


def fit(planted, seed, given):
    """The quick fit has three groups and no test of any signal, so the posterior stands alone."""
    if given.fit == "default":
        model = TUNED[planted.family](effort=0, random_state=seed, n_jobs=1)
    else:
        most = min(planted.X.shape[1] // 2, 15)
        model = FIXED[planted.family](3, max_nonzero=most, effort=0, random_state=seed, n_jobs=1)
    data = planted.X, planted.y, planted.covariates
    key = given.fit, planted.family, seed, planted.y.tobytes()
    return kept(given.keep, key, lambda: model.fit(*data, **planted.by_row))


def measure(planted, seed, given):
    model, began = fit(planted, seed, given), time.process_time()
    try:
        result = posterior(model, planted.X, planted.y, planted.covariates, **planted.by_row)
    except L0FusionError:
        return {"declined": 1}
    row = {"seconds": time.process_time() - began, "warned": bool(result.warning), "declined": 0}
    row |= judge([(claim.members, claim.sign) for claim in result.claims], planted.coef)
    members = [([j], np.sign(model.coef_[j])) for j in np.flatnonzero(model.coef_)]
    signs = {j: claim.sign for claim in result.claims for j in claim.members}
    candidates = [([j], sign) for [j], sign in members if signs.get(j) != sign]
    row |= judge(members, planted.coef, "members ") | judge(candidates, planted.coef, "candidates ")
    truth = planted.true_effects(model.labels_) if members else np.zeros(0)
    # Pure noise has effects of exactly 0, which are found here with rounding or sampling error.
    truth = truth * planted.coef.any()
    first, second, shared = result.pairs()
    same = (planted.coef[first] == planted.coef[second]) & (planted.coef[first] != 0)
    claimed = [c.members[0] for c in result.claims if len(c.members) == 1]
    return row | {
        "intervals": np.sum(np.isfinite(result.lower)),
        "covered": np.sum((result.lower <= truth) & (truth <= result.upper)),
        "clear": np.sum(result.lower * result.upper > 0),
        "pairs": np.sum(shared >= 0.9),
        "true pairs": np.sum(same[shared >= 0.9]),
        "effects": np.count_nonzero(planted.coef),
        "found": np.count_nonzero(planted.coef[claimed]),
    }


def benjamini_hochberg(planted):
    """Least squares on all features, which claims nothing if there are too many."""
    X, y = (cleared(part, planted.covariates) for part in (planted.X, planted.y))
    freedom = len(X) - X.shape[1] - planted.covariates.shape[1] - 1
    if freedom < 1:
        return []
    inverse = np.linalg.pinv(X.T @ X, hermitian=True)
    coef = inverse @ X.T @ y
    t = coef / np.sqrt(np.diag(inverse) * np.sum((y - X @ coef) ** 2) / freedom)
    adjusted = stats.false_discovery_control(2 * stats.t.sf(np.abs(t), freedom))
    return [([j], np.sign(t[j])) for j in np.flatnonzero(adjusted <= RATE)]


def susie(runs):
    """Give susieR's credible sets for each of some runs on one matrix, at two purities."""
    X, covariates = runs[0].X, runs[0].covariates
    table = cleared(np.column_stack([X, *(run.y for run in runs)]), covariates)
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "table"), Path(folder, "sets")
        given.write_bytes(table.tobytes("F"))
        shape = map(str, (*X.shape, len(runs)))
        subprocess.run(["Rscript", SCRIPT, given, result, *shape], check=True)
        lines = [line.split() for line in result.read_text().splitlines()]
    sets = [{"0.3": [], "0.5": []} for _ in runs]
    for run, purity, sign, *members in lines:
        sets[int(run)][purity].append((list(map(int, members)), int(sign)))
    return sets


def planted_runs(given, name, kinds, family="gaussian", twist="plain"):
    X, covariates = matrices(given.data, given.keep)[name]
    for kind, seed in product(kinds, given.seeds):
        rng = np.random.default_rng(derive_seed(seed, name, kind, family, twist))
        names = {"Matrix": name, "Kind": kind, "Family": family, "Outcome": f"{family}, {twist}"}
        yield names, plant(rng, X, covariates, kind, family, twist), seed


def planted(given):
    for name in given.only:
        cases = list(planted_runs(given, name, KINDS))
        runs = [run for _, run, _ in cases]
        key = SCRIPT.read_bytes(), [run.y.tobytes() for run in runs]
        theirs = kept(given.keep, key, lambda runs=runs: susie(runs))
        for (names, run, seed), sets in zip(cases, theirs, strict=True):
            row = names | measure(run, seed, given)
            for purity, claims in sets.items():
                row |= judge(claims, run.coef, f"susie {purity} ")
            yield row | judge(benjamini_hochberg(run), run.coef, "BH ")


def of_outcomes(given, outcomes, kinds):
    for (family, twist), name in product(outcomes, given.only):
        if family in given.family:
            for names, run, seed in planted_runs(given, name, kinds, family, twist):
                yield names | measure(run, seed, given)


def families(given):
    return of_outcomes(given, [(family, "plain") for family in list(TWISTS)[1:]], KINDS)


def twists(given):
    return of_outcomes(given, [(f, twist) for f in TWISTS for twist in TWISTS[f]], KINDS)


def noise(given):
    return of_outcomes(given, [(f, t) for f in TWISTS for t in ("plain", *TWISTS[f])], ["none"])


def paper(given):
    """Always with the default fit, since the quick one does not screen."""
    given = argparse.Namespace(**vars(given) | {"fit": "default"})
    makers = {
        "equal groups, r = 0.5": designs.equal_groups,
        "equal groups, r = 0.8, ρ = 0.5": lambda seed: designs.equal_groups(seed, 0.8, 0.5),
        "unequal groups, r = 0.5": designs.unequal_groups,
        "p = 20,000, r = 0.2": lambda seed: designs.ultra_high(seed, 0.2),
    }
    for (name, make), seed in product(makers.items(), given.seeds):
        data = make(seed)
        order = np.random.default_rng(seed).permutation(len(data.coef))
        X, coef = data.X[:, order], data.coef[order]
        run = Planted(X, np.zeros((len(X), 0)), coef, predictor=X @ coef, y=data.y)
        yield {"Design": name} | measure(run, seed, given)


def share(rows, part, whole):
    return f"{rows[part].sum() / rows[whole].sum():.1%}" if rows[whole].sum() else "–"


def figures(rows):
    found = {
        "Runs": len(rows),
        "Claims": int(rows.claims.sum()),
        "False": share(rows, "false", "claims"),
        "Runs with a claim": f"{(rows.claims > 0).mean():.1%}",
        "Score": f"{rows.score.mean():.2f}",
        "Covered": share(rows, "covered", "intervals"),
        "Clear of 0": share(rows, "clear", "intervals"),
        "Members false": share(rows, "members false", "members claims"),
        "Candidates false": share(rows, "candidates false", "candidates claims"),
    }
    if "BH score" in rows:
        best = max(("susie 0.3 ", "susie 0.5 "), key=lambda peer: rows[peer + "score"].sum())
        for name, peer in {"susieR": best, "BH": "BH "}.items():
            found[f"{name} false"] = share(rows, peer + "false", peer + "claims")
            found[f"{name} score"] = f"{rows[peer + 'score'].mean():.2f}"
        found["Score over susieR's"] = f"{rows.score.sum() / rows[best + 'score'].sum():.2f}"
    if "Design" in rows:
        found["True features claimed"] = share(rows, "found", "effects")
        found["Sure pairs"] = int(rows.pairs.sum())
        found["True pairs"] = share(rows, "true pairs", "pairs")
    return found | {
        "Warned": int(rows.warned.sum()),
        "Declined": int(rows.declined.sum()),
        "CPU s": f"{rows.seconds.mean():.1f}",
    }


def print_table(rows, by):
    table = {"All": figures(rows)}
    for column in by:
        table |= {name: figures(part) for name, part in rows.groupby(column, sort=False)}
    print(f"| | {' | '.join(table['All'])} |\n{'|---' * (len(table['All']) + 1)}|")
    for name, cells in table.items():
        print(f"| {name} | {' | '.join(map(str, cells.values()))} |")


PARTS = {
    "planted": (planted, ["Kind", "Matrix"]),
    "families": (families, ["Family", "Kind", "Matrix"]),
    "twists": (twists, ["Outcome", "Kind", "Matrix"]),
    "noise": (noise, ["Outcome", "Matrix"]),
    "paper": (paper, ["Design"]),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--fit", choices=["default", "quick"], default="default")
    parser.add_argument("--only", nargs="+", default=MATRICES, metavar="SET")
    parser.add_argument("--family", nargs="+", choices=list(TUNED), default=list(TUNED))
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the fits and susieR's sets")
    given = parser.parse_args()
    given.seeds = range(given.first_seed, given.first_seed + given.seeds)
    # Fits warn of separation in the covariates' rare categories.
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        given.keep = given.keep or Path(scratch)
        given.keep.mkdir(parents=True, exist_ok=True)
        for part in given.parts:
            make, by = PARTS[part]
            rows = pd.DataFrame(make(given))
            rows.to_csv(given.keep / f"{part}.csv", index=False)
            print(f"\n## {part}\n")
            print_table(rows, by)


if __name__ == "__main__":
    main()
