"""Time and peak memory of `L0FusionCV` as the matrix grows tenfold, in width and in height.

Run as `python benchmarks/scaling.py [--quick]`. Each fit has a fresh process and two threads,
and stops short of the final proof, whose cost does not depend on the matrix. The peak is given
with and without what Python and the libraries take before there is any data. The full run
needs 4 GB of memory.
"""

import argparse
import multiprocessing
import resource
import sys
import time

SHAPES = [((1188, 20_000), (1188, 200_000)), ((10_000, 234), (100_000, 234))]
QUICK_SHAPES = [((300, 500), (300, 5000)), ((500, 120), (5000, 120))]
MEMORY_FLOOR = 3


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def measure(n: int, p: int) -> tuple[float, float, float]:
    """Give the CPU seconds of one fit, then the peak and the libraries' memory, in matrices."""
    from l0fusion import L0FusionCV
    from l0fusion.studies.designs import simulate

    small = simulate(0, 100, 8, [4], [1.0])
    L0FusionCV(2, cv=2, screening=True).fit(small.X, small.y)
    libraries = peak_bytes()
    data = simulate(0, n, p, [15] * 4, [-0.5, -0.25, 0.25, 0.5])
    start = time.process_time()
    L0FusionCV(effort=0, n_jobs=2).fit(data.X, data.y)
    return time.process_time() - start, peak_bytes() / data.X.nbytes, libraries / data.X.nbytes


def print_ratio(figure: str, value: float, floor: float) -> None:
    print(f"| {figure} | {value:.2f} | ≤ {floor} | {'met' if value <= floor else 'missed'} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test on small matrices")
    print("| Figure | Value | Floor | Result |\n|---|---|---|---|")
    for shapes in QUICK_SHAPES if parser.parse_args().quick else SHAPES:
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            (small, *_), (large, peak, libraries) = pool.starmap(measure, shapes, chunksize=1)
        first, second = (f"{n:,} × {p:,}" for n, p in shapes)
        print(f"| CPU time, {first} | {small:.1f} s | | |")
        print(f"| CPU time, {second} | {large:.1f} s | | |")
        print_ratio("Growth in time, for 10 times the matrix", large / small, 10)
        print_ratio("Peak memory over the matrix: data and work", peak - libraries, MEMORY_FLOOR)
        print_ratio("Peak memory over the matrix: whole process", peak, MEMORY_FLOOR)


if __name__ == "__main__":
    main()
