"""Matched sets, strata and delayed entry: beside R and enumeration, their error rates and cost.

    python benchmarks/designs.py [r] [enumeration] [noise] [coverage] [claims] [hazards]
        [speed] [growth]

`r` needs R with survival.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from _families import TUNED, target
from _tables import print_parts
from threadpoolctl import threadpool_limits

from l0fusion.chain import ChainSettings, Design, fixed_fit, run_chain
from l0fusion.chain.settings import ModelSettings
from l0fusion.families.survival import cumulative_hazards
from l0fusion.inference.estimation import find_effects
from l0fusion.inference.hazards import check_hazards
from l0fusion.inference.robust import robust_fit
from l0fusion.inference.settings import EffectSettings
from l0fusion.posterior.condensing import condense
from l0fusion.posterior.sampling import sample_chain
from l0fusion.posterior.settings import FindingsSettings
from l0fusion.posterior.summary import summarise
from l0fusion.solvers import Constraints, Options

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from likelihoods import every_deviance
from set_studies import DESIGNS, WITH_ENTRY, draw

LIKELIHOODS = ("pairs", "1:3 sets", "2:3 sets", "linear in pairs", "counts in threes")
LIKELIHOODS += ("cox in centres", *WITH_ENTRY)
EFFECTS = np.array([0.3, 0.3, 0.3, -0.3, -0.3, 0, 0, 0])


def r(given):
    figures = defaultdict(dict)
    with tempfile.TemporaryDirectory() as folder:
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder]
        for name, what, *values in map(
            str.split, subprocess.check_output(command, text=True).splitlines()
        ):
            figures[name][what] = np.array(values, float)
        tables = {name: pd.read_csv(Path(folder, f"{name}.csv")) for name in figures}
    for name, table in tables.items():
        ours = figures_of(table)
        gaps = {what: np.nanmax(np.abs(ours[what] / rs - 1)) for what, rs in figures[name].items()}
        yield {
            "Data": f"`{name}`",
            "Rows": f"{len(table):,}",
            "Estimates": f"{gaps['coef']:.0e}",
            "Standard errors": f"{gaps['se']:.2%}",
            "`cox.zph`": f"{gaps['zph']:.0e}" if "zph" in gaps else "–",
            "`survfit`": f"{gaps['hazard']:.0e}" if "hazard" in gaps else "–",
        }


def figures_of(table):
    X = table.filter(regex="^x").to_numpy(float)
    X -= X.mean(axis=0)
    carried = {key: table[key].to_numpy(float) for key in {"event", "entry"} & set(table)}
    for key in {"within", "cluster", "cause"} & set(table):
        carried[key] = np.unique(table[key], return_inverse=True)[1]
    family = "cox" if "event" in table else "binomial"
    design = Design.build(X, table.y.to_numpy(float), family=family, **carried)
    found = robust_fit(design.family, design.outcome, np.hstack([X, design.Z]), 0.95)
    ours = {"coef": found.estimate[: X.shape[1]], "se": found.se[: X.shape[1]]}
    if family == "cox":
        tests = check_hazards(design.outcome, X, [("", [at]) for at in range(X.shape[1])])
        ours["zph"] = np.array([test.chi_square for test in (*tests.terms, tests.overall)])
        risks, middle = np.exp(X @ ours["coef"]), np.array([table.y.median()])
        ours["hazard"] = cumulative_hazards(design.outcome, risks, middle).ravel()
    return ours


def enumeration(given):
    for name in LIKELIHOODS:
        counts, n_problems = np.zeros(4, int), 2 if given.quick else 200
        for seed in range(n_problems):
            rng = np.random.default_rng(seed)
            coef = rng.choice([0, 0.3, -0.3, 0.6], 4)
            design, rules = draw(name, 120, coef, seed), Constraints(int(rng.integers(1, 3)))
            found = fixed_fit(design, rules, Options()).solution
            least = min(every_deviance(design, rules).values())
            slack, is_proven = 1e-6 * (1 + least), found.status == "optimal"
            is_best = abs(found.deviance - least) <= slack
            counts += (
                is_best,
                is_proven,
                is_proven and not is_best,
                found.lower_bound > least + slack,
            )
        headings = "Best grouping", "Proven", "Wrongly proven", "Bound above the best"
        yield {"Design": name, "Problems": n_problems} | dict(zip(headings, counts, strict=True))


def events_of(design):
    return design.outcome.event if design.family.name == "cox" else None


def noise(given):
    for name in DESIGNS:
        found, runs = 0, 2 if given.quick else 200
        for run in range(runs):
            design = draw(name, 400, np.zeros(25), run)
            outcome = design.outcome
            keywords = {key: outcome.parts.get(key) for key in ("within", "entry", "offset")}
            keywords = {key: part for key, part in keywords.items() if part is not None}
            model = TUNED[design.family.name](effort=0, random_state=run, n_jobs=1)
            data = design.X[:], target(design.y, events_of(design)), design.Z[:, 1:]
            found += model.fit(*data, groups=outcome.cluster, **keywords).n_groups_ > 0
        yield {"Design": name, "Runs with groups": f"{found / runs:.1%}"}


def coverage(given):
    chain, settings = ChainSettings(), EffectSettings(effort=0)
    for name in DESIGNS:
        covered, runs = 0, 2 if given.quick else 1000
        for run in range(runs):
            design = draw(name, 600, EFFECTS, run)
            found = find_effects(design, np.zeros(len(EFFECTS), int), chain, settings)
            covered += found.lower[0] <= EFFECTS.sum() <= found.upper[0]
        yield {"Design": name, "Covered": f"{covered / runs:.1%}"}


def claims(given):
    """The groups are the true ones, so their effects are known."""
    coef, labels = 1.5 * EFFECTS, np.array([2, 2, 2, 1, 1, 0, 0, 0])
    truth, settings = (
        np.array([coef[labels == group].sum() for group in (1, 2)]),
        FindingsSettings(effort=0.3),
    )
    for name in DESIGNS:
        true, false, covered, runs = 0, 0, 0, 2 if given.quick else 100
        for run in range(runs):
            condensed = condense(draw(name, 600, coef, run), labels, ModelSettings(), run)
            chains = [sample_chain(condensed, settings, run, chain) for chain in (0, 1)]
            found = summarise(condensed, chains, settings)
            are_true = [claim.sign * coef[claim.members].sum() > 0 for claim in found.claims]
            true, false = true + sum(are_true), false + are_true.count(False)
            covered += np.mean((found.lower <= truth) & (truth <= found.upper))
        yield {
            "Design": name,
            "True claims, of 5": f"{true / runs:.1f}",
            "False": f"{false / max(true + false, 1):.1%}",
            "Covered": f"{covered / runs:.1%}",
        }


def hazards(given):
    """The hazards are proportional. Weights that ignore the outcome leave them so."""
    for name in ("cox in pairs", "cox in centres", *WITH_ENTRY):
        row = {"Design": name}
        for heading, spread in ("Plain", 0), ("With weights", 0.5):
            p_values = []
            for run in range(2 if given.quick else 1000):
                design = draw(name, 600, EFFECTS[2:4], run)
                outcome, columns = design.outcome, np.hstack([design.X, design.Z[:, 1:]])
                if spread:
                    weights = np.random.default_rng(run).lognormal(0, spread, 600)[outcome.units]
                    outcome = replace(outcome, weights=weights / weights.mean())
                found = check_hazards(outcome, columns, [("", [at]) for at in range(3)])
                p_values.append([found.terms[0].p_value, found.overall.p_value, not found.failed])
            one, together, warned = np.mean(np.array(p_values) < 0.05, axis=0)
            row[heading] = f"{one:.1%}, {together:.1%}, {warned:.1%}"
        yield row


def seconds(work, *arguments):
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def without_design(design):
    data = design.X[:], design.y, design.Z[:, 1:]
    return Design.build(*data, family=design.family, event=events_of(design))


def speed(given):
    """Time the whole chain with and without the design, on the same rows.

    Both go on whatever the test of any signal says, which the plain fit may fail.
    """
    settings = ChainSettings(cv={"signal_level": 1})
    sizes = [(200, 10)] if given.quick else [(1000, 30), (1000, 1000), (10_000, 30)]
    for name in "pairs", "1:3 sets", "2:3 sets", "entry in centres":
        run_chain(draw(name, 200, 3 * EFFECTS, 0), ChainSettings())  # loads the kernels
        for n, p in sizes:
            designs = [
                draw(name, n, np.append(EFFECTS, np.zeros(p - 8)), seed) for seed in range(3)
            ]
            own = sum(seconds(run_chain, each, settings) for each in designs)
            plain = sum(seconds(run_chain, without_design(each), settings) for each in designs)
            times = {"Plain, s": f"{plain / 3:.1f}", "With the design, s": f"{own / 3:.1f}"}
            yield {
                "Design": name,
                "n × p": f"{n:,} × {p:,}",
                **times,
                "Ratio": f"{own / plain:.2f}",
            }


def growth(given):
    """Time the fit of two groups among eight features."""
    fixed_fit(draw("entry in centres", 200, EFFECTS, 0), Constraints(2), Options())
    for n in [1000] if given.quick else [12_500, 50_000, 200_000]:
        design = draw("entry in centres", n, EFFECTS, 0)
        own, plain = (
            seconds(fixed_fit, each, Constraints(2), Options())
            for each in (design, without_design(design))
        )
        yield {
            "Rows": f"{n:,}",
            "Plain, s": f"{plain:.2f}",
            "With entry and sets, s": f"{own:.2f}",
            "Ratio": f"{own / plain:.2f}",
            "µs per n log n": f"{1e6 * own / (n * np.log(n)):.2f}",
        }


PARTS = r, enumeration, noise, coverage, claims, hazards, speed, growth


def main():
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--quick", action="store_true", help="too few runs to judge by")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    with threadpool_limits(1):
        print_parts(parts, given)


if __name__ == "__main__":
    main()
