"""False findings of `confirm`'s tests from few events: python benchmarks/few_events.py [--quick]

No group has an effect. A false finding is a group's p-value, adjusted by Holm's method, of at most
0.05. The tests run without the limit that `confirm` puts on them; * marks where it withholds them.
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from l0fusion.chain.design import Design
from l0fusion.inference.estimation import refit_groups, why_too_few
from l0fusion.numerics.parallel import derive_seed

N_ROWS = 150
EVENTS = (3, 5, 10, 15, 20, 30, 50)
# Groups, covariates, and whether the groups' means are log-normal.
MODELS = ((1, 0, False), (2, 2, False), (4, 4, False), (2, 2, True))


def draw(family, n_events, n_groups, n_covariates, is_skewed, run):
    rng = np.random.default_rng(derive_seed(run, f"{family} {n_events} {n_groups}"))
    X, Z = rng.normal(size=(N_ROWS, n_groups)), rng.normal(size=(N_ROWS, n_covariates))
    X = np.exp(X / 2) if is_skewed else X
    event = (rng.permutation(N_ROWS) < n_events).astype(float)
    y, carried = event, {}
    if family == "poisson":
        y = event * (1 + rng.poisson(0.5, N_ROWS))
    elif family == "cox":
        y, carried = rng.exponential(size=N_ROWS), {"event": event}
    return Design.build(X, y, Z, [f"x{j}" for j in range(n_groups)], family=family, **carried)


def cell(family, n_events, n_groups, n_covariates, is_skewed, runs):
    n_found = 0
    for run in range(runs):
        design = draw(family, n_events, n_groups, n_covariates, is_skewed, run)
        effects = refit_groups(design, np.arange(1, n_groups + 1), 0.95, "confirmed")
        n_found += (effects.p_adjusted[1:] <= 0.05).any()
    return f"{n_found / runs:.1%}{'*' if why_too_few(design) else ''}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="100 runs a cell, not 400")
    runs = 100 if parser.parse_args().quick else 400
    print("| Family | Groups + covariates |", " | ".join(f"{n} events" for n in EVENTS), "|")
    print("|---" * (2 + len(EVENTS)) + "|")
    for family in ("binomial", "poisson", "cox"):
        for model in MODELS:
            cells = [cell(family, n_events, *model, runs) for n_events in EVENTS]
            name = f"{model[0]} + {model[1]}{', skewed' * model[2]}"
            print(f"| {family} | {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
