"""Time and peak memory of reading and preparing wide data, beside pyarrow and the release.

Run as `python benchmarks/loading.py [csv] [array] [methylation] [--quick]`. Every figure comes from
a fresh process. The last part needs 8 GB of temporary space.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _release import RELEASE, ROOT, environment_of, released_checkout
from _tables import print_parts

N_ROWS = 1188
# With its default of 1 MB, pyarrow takes over ten times as long for so wide a table.
BLOCK_MB = 16, 64

PYARROW = """
import sys, pyarrow.csv as csv
csv.read_csv(sys.argv[1], csv.ReadOptions(block_size=int(sys.argv[2]) << 20))
"""
# What the rule `prepare` does.
PREPARE = """
from pathlib import Path
from l0fusion.data import DataSettings, PreprocessSettings, prepare
out, data = Path("prepared"), DataSettings(files=["X.npy", "y.npy"], outcome="y")
dataset, preparation = prepare(data, PreprocessSettings(), destination=out / "X.npy")
dataset.save(out, has_matrix=True)
preparation.save(out / "preparation.json")
(out / "X.npy").unlink()
"""

Row = dict[str, str]


class Cost(NamedTuple):
    seconds: float
    cpu: float
    peak: int

    def row(self, work: str, unit: "Cost | None" = None) -> Row:
        cells = {"Work": work}
        for title, at, scale, name in (
            ("Time", 0, 1, "{:.1f} s"),
            ("CPU time", 1, 1, "{:.1f} s"),
            ("Peak memory", 2, 1e9, "{:.2f} GB"),
        ):
            ratio = f" ({self[at] / unit[at]:.2f} ×)" if unit else ""
            cells[title] = name.format(self[at] / scale) + ratio
        return cells


def cost(arguments: list[str], folder: Path, checkout: Path = ROOT) -> Cost:
    """The peak starts at this process's own size, so this one holds no data."""
    began, command = time.perf_counter(), [sys.executable, *arguments]
    environment = environment_of(checkout)
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL) as child:
        _, status, used = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - began, used.ru_utime + used.ru_stime, peak)


def dry_run(files: list[str], folder: Path, checkout: Path = ROOT) -> Cost:
    flags = [f"--data={file}" for file in files]
    return cost(["-m", "l0fusion", "run", *flags, "--outcome=y", "--dry-run"], folder, checkout)


def write_csv(path: Path, n_features: int) -> None:
    """Write quoted IDs and floats in full, the slowest usual form of a CSV."""
    import pyarrow as pa

    random = np.random.default_rng(0)
    with path.open("w") as stream:
        print("id", "y", *(f"x{j}" for j in range(n_features)), sep=",", file=stream)
        for row in range(N_ROWS):
            cells = pa.array(random.standard_normal(n_features + 1)).cast(pa.string())
            print(f'"S{row}"', ",".join(cells.to_pylist()), sep=",", file=stream)


def write_arrays(folder: Path, n_features: int, by_column: bool) -> None:
    """Write X.npy with shares between 0 and 1 in single precision, and y.npy."""
    random = np.random.default_rng(0)
    header = {"descr": "<f4", "fortran_order": by_column, "shape": (N_ROWS, n_features)}
    with (folder / "X.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, header)
        for _ in range(N_ROWS):
            stream.write(random.random(n_features, np.float32).data)
    np.save(folder / "y.npy", random.standard_normal(N_ROWS))


def csv(given: argparse.Namespace) -> Iterator[Row]:
    """Ratios are to the faster of pyarrow's readings. The aim for a dry run is 1.3."""
    folder, width = given.folder, 20_000 // given.shrink
    write_csv(folder / "a.csv", width)
    peers = {size: cost(["-c", PYARROW, "a.csv", str(size)], folder) for size in BLOCK_MB}
    best = min(peers.values())
    for size, peer in peers.items():
        yield peer.row(f"pyarrow reads {N_ROWS:,} × {width:,}, in blocks of {size} MB", best)
    yield dry_run(["a.csv"], folder, given.release).row(f"Dry run at {RELEASE}", best)
    yield dry_run(["a.csv"], folder).row("Dry run", best)


def array(given: argparse.Namespace) -> Iterator[Row]:
    folder, width = given.folder, 100_000 // given.shrink
    write_arrays(folder, width, by_column=False)
    before = dry_run(["X.npy", "y.npy"], folder, given.release)
    yield before.row(f"Dry run at {RELEASE} on {N_ROWS:,} × {width:,} in single precision")
    yield dry_run(["X.npy", "y.npy"], folder).row("Dry run", before)


def methylation(given: argparse.Namespace) -> Iterator[Row]:
    """The aim is 40 s and 1 GB. The release would hold the whole matrix three times over."""
    folder, width = given.folder, 850_000 // given.shrink
    shape = f"{N_ROWS:,} × {width:,}"
    write_arrays(folder, width, by_column=True)
    yield dry_run(["X.npy", "y.npy"], folder).row(f"Dry run on {shape}, column-major")
    write_arrays(folder, width, by_column=False)
    yield cost(["-c", PREPARE], folder).row(f"Preparing and saving {shape}, row-major")


def main() -> None:
    parts = {part.__name__: part for part in (csv, array, methylation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--quick", action="store_true", help="a tenth of the features")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, released_checkout() as given.release:
        given.folder, given.shrink = Path(name), 10 if given.quick else 1
        print_parts(parts, given)


if __name__ == "__main__":
    main()
