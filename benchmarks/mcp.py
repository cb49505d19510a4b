"""MCP with 10-fold CV beside skglm, on the same folds and penalties and on one thread.

Run as `python benchmarks/mcp.py [--quick]`. skglm follows only the part of the grid that we
follow. Its compile time, and the standardised copy of X that each fold needs, are not counted.
"""

import argparse
import time

import numpy as np
from skglm import MCPRegression

from l0fusion.families import Outcome
from l0fusion.numerics.parallel import serial_blas
from l0fusion.screening import compile_kernels
from l0fusion.screening.penalised import cross_validate
from l0fusion.screening.standardising import fold_masks, training_sets
from l0fusion.studies.designs import ultra_high

FLOOR = 20


def skglm_path(X, y, train, lambdas) -> tuple[float, np.ndarray]:
    """Give the CPU seconds of one path, and its squared errors on the other rows."""
    X, y = (X - X[train].mean(axis=0)) / X[train].std(axis=0), y - y[train].mean()
    columns = np.asfortranarray(X[train])
    start = time.process_time()
    coefs = MCPRegression(gamma=3, fit_intercept=False).path(columns, y[train], lambdas)[1]
    seconds = time.process_time() - start
    return seconds, np.square(y[~train, None] - X[~train] @ coefs).sum(axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test at p = 1,000")
    data = ultra_high(0, p=1000, group_size=3) if parser.parse_args().quick else ultra_high(0)
    X, y, (n, p) = data.X, data.y, data.X.shape
    folds = Outcome(y).folds(10, seed=0)
    compile_kernels()
    start = time.process_time()
    ours = cross_validate(training_sets(X, y, np.ones((n, 1)), fold_masks(folds)), max_size=500)
    our_seconds = time.process_time() - start

    skglm_path(X[:, :200], y, folds > 1, ours.lambdas)
    seconds, errors = zip(
        *(skglm_path(X, y, folds != f, ours.lambdas) for f in range(11)), strict=True
    )
    ratio = sum(seconds) / our_seconds
    print(f"| MCP, n = {n:,}, p = {p:,}, {len(ours.lambdas)} penalties | Value | Floor | Result |")
    print("|---|---|---|---|")
    print(f"| l0fusion, CPU time | {our_seconds:.2f} s | | |")
    print(f"| skglm, CPU time | {sum(seconds):.2f} s | | |")
    print(f"| Times faster | {ratio:.1f} | ≥ {FLOOR} | {'met' if ratio >= FLOOR else 'missed'} |")
    print(f"| Lowest CV error, l0fusion | {ours.cv_error.min():.4f} | | |")
    print(f"| Lowest CV error, skglm | {sum(errors).min() / n:.4f} | | |")


if __name__ == "__main__":
    with serial_blas():
        main()
