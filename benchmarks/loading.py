"""Time and peak memory of reading and preparing wide data, each in a fresh process.

Run as `python benchmarks/loading.py [--quick]`. The full run needs 4 GB of temporary space.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

N_ROWS = 1188

# The peak is VmHWM where there is one, because ru_maxrss starts at the parent's size.
LOAD = """
import json, pathlib, re, resource, sys, time
start = time.perf_counter()
from l0fusion.data import DataSettings, PreprocessSettings, prepare
if sys.argv[1] == "imports":
    import pandas, pyarrow.compute
    start = time.perf_counter()
prepare(DataSettings(files=sys.argv[2:], outcome="y"), PreprocessSettings())
seconds = time.perf_counter() - start
status = pathlib.Path("/proc/self/status")
if status.exists():
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak]))
"""


def load(files: list[Path], count_imports: bool = True) -> tuple[float, int]:
    """Give the seconds and the peak bytes of `prepare`."""
    mode = "all" if count_imports else "imports"
    command = [sys.executable, "-c", LOAD, mode, *map(str, files)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def write_csv(path: Path, n_features: int) -> list[Path]:
    """Write quoted IDs and floats in full, the slowest usual form of a CSV."""
    random = np.random.default_rng(0)
    with path.open("w") as stream:
        print("id", "y", *(f"x{j}" for j in range(n_features)), sep=",", file=stream)
        for row in range(N_ROWS):
            cells = pc.cast(pa.array(random.standard_normal(n_features + 1)), pa.string())
            print(f'"S{row}"', ",".join(cells.to_pylist()), sep=",", file=stream)
    return [path]


def write_arrays(folder: Path, n_features: int) -> list[Path]:
    """Write X.npy and y.npy."""
    random = np.random.default_rng(0)
    np.save(folder / "X.npy", random.standard_normal((N_ROWS, n_features)))
    np.save(folder / "y.npy", random.standard_normal(N_ROWS))
    return [folder / "X.npy", folder / "y.npy"]


def report(figure: str, value: float, unit: str, floor: float | None = None) -> None:
    """Print one row of the table."""
    verdict = "" if floor is None else "met" if value <= floor else "missed"
    bound = "" if floor is None else f"≤ {floor:g} {unit}"
    print(f"| {figure} | {value:.2f} {unit} | {bound} | {verdict} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the size, and no floors")
    quick = parser.parse_args().quick
    width = 2000 if quick else 20_000

    def floor(value: float) -> float | None:
        return None if quick else value

    print("| Figure | Measured | Floor | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        large, small = write_csv(folder / "a.csv", width), write_csv(folder / "b.csv", width // 10)
        shape = f"{N_ROWS:,} × {width:,}"
        seconds, peak = load(large)
        report(f"CSV of {shape}, read and prepared", seconds, "s", floor(10))
        report(f"CSV of {shape}, peak memory", peak / 1e9, "GB", floor(1.5))
        ratio = load(large, count_imports=False)[0] / load(small, count_imports=False)[0]
        report("Time for ten times the cells, imports left out", ratio, "×", floor(13))
        seconds, peak = load(write_arrays(folder, 10 * width))
        shape = f"{N_ROWS:,} × {10 * width:,}"
        report(f"NumPy array of {shape}, read and prepared", seconds, "s")
        report(
            "Its peak memory over the matrix's size", peak / (80 * N_ROWS * width), "×", floor(3)
        )


if __name__ == "__main__":
    main()
