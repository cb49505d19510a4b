"""Whole runs of `l0fusion run` on 2 cores: python benchmarks/workflow.py [--quick] [--data DIR]"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from l0fusion.results import load_model
from l0fusion.studies.designs import ultra_high

ROOT = Path(__file__).resolve().parents[1]
CORES = 2
ANALYSES = ("findings", "stability", "margins", "intervals", "prediction")
WITHOUT_ANALYSES = [f"--set={name}.enabled=false" for name in ANALYSES]
WITHOUT_DESIGN = [f"--set=data.{role}=null" for role in ("weights", "cluster", "strata")]
WITH_DESIGNS = (
    "nhanes_phthalates_xpt",
    "nhanes_phthalates_obesity",
    "he_infants_age",
    "jacobs_ibd_families",
)
QUICK = ["--set=cv.groups=[3, 4]", "--set=cv.folds=3", "--set=stability.subsamples=4"]


def megabytes_of(process: psutil.Process) -> float:
    """Add up the resident memory of a process and all its descendants."""
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total / 1e6


def measure(out: Path, words: list[str]) -> tuple[float, float]:
    """Give one run's wall seconds and peak megabytes."""
    command = [sys.executable, "-m", "l0fusion", "run", f"--cores={CORES}", f"--out={out}", *words]
    began, peak = time.perf_counter(), 0.0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, stdout=output, stderr=output, cwd=out.parent)
        while process.poll() is None:
            peak = max(peak, megabytes_of(process))
            time.sleep(0.1)
        if process.returncode:
            output.seek(0)
            sys.exit(output.read())
    return time.perf_counter() - began, peak


def write_wide_data(folder: Path, p: int) -> list[str]:
    """Write the paper's ultra-high-dimensional design, and give the flags that analyse it."""
    study = ultra_high(0, p=p)
    np.save(folder / "features.npy", study.X)
    np.savetxt(folder / "outcome.csv", study.y, header="y", comments="")
    return [
        "--data=features.npy",
        "--data=outcome.csv",
        "--outcome=y",
        "--set=preprocess.scale=none",
    ]


def row(name: str, value: float, unit: str, most: float | None = None) -> None:
    floor = (
        "| |" if most is None else f"| ≤ {most:g} {unit} | {'met' if value <= most else 'missed'}"
    )
    print(f"| {name} | {value:.1f} {unit} {floor} |", flush=True)


def public_examples(folder: Path, data: Path) -> None:
    """Time the largest example, and those with a design beside the same without it."""
    (folder / "data").symlink_to(data.absolute())

    def seconds(name: str, *words: str) -> float:
        config = shutil.copy(ROOT / "examples" / f"{name}.yaml", folder)
        return measure(folder / f"{name}-{len(words)}", [f"--config={config}", *words])[0]

    row("nhanes3_mortality", seconds("nhanes3_mortality"), "s", 120)
    for name in WITH_DESIGNS:
        row(name, took := seconds(name), "s")
        row(f"{name}, over no design", took / seconds(name, *WITHOUT_DESIGN), "times", 1.5)


def cost_of_findings(folder: Path, runs: dict[str, list[str]], repeats: int) -> None:
    """Run with and without the posterior in turn, and give the ratios of the medians."""
    for name, words in runs.items():
        found: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
        for _ in range(repeats):
            for is_on, figures in found.items():
                figures.append(
                    measure(folder / "cost", [*words, f"--set=findings.enabled={is_on}"])
                )
                shutil.rmtree(folder / "cost")
        on, off = (np.median(found[is_on], axis=0) for is_on in (True, False))
        row(f"{name}: time", on[0], "s")
        row(f"{name}: time added by the findings", 100 * (on[0] / off[0] - 1), "%", 25)
        row(f"{name}: memory added by the findings", 100 * (on[1] / off[1] - 1), "%", 10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the script")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--findings", action="store_true", help="only what the posterior costs")
    given = parser.parse_args()
    quick = given.quick
    scale, p = (QUICK, 1000) if quick else ([], 20_000)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(folder / "compiling", QUICK)
        if quick:
            print("Reduced sizes: the floors are those of the full run.\n")
        print("| Run on 2 cores, kernels compiled | Figure | Floor | |\n|---|---|---|---|")
        wide = [*write_wide_data(folder, p), *scale]
        diabetes = [f"--config={ROOT / 'examples' / 'diabetes.yaml'}", *scale]
        cost_of_findings(folder, {"442 × 8": diabetes, "397 × 234": scale}, 1 if quick else 3)
        cost_of_findings(folder, {f"1,188 × {p:,}": wide}, 1)
        if given.findings:
            return
        seconds, _ = measure(folder / "fit", [*scale, *WITHOUT_ANALYSES])
        row("Example, without the five analyses", seconds, "s", 30)
        row("Example, with the defaults", measure(folder / "all", scale)[0], "s", 60)
        row("The same command again", measure(folder / "all", scale)[0], "s")
        for which, off in (("without the five analyses", WITHOUT_ANALYSES), ("defaults", [])):
            seconds, megabytes = measure(folder / which, [*wide, *off])
            about = f"p = {p:,}, {which} (K = {load_model(folder / which).n_groups})"
            row(f"{about}: time", seconds, "s", 60)
            row(f"{about}: memory of all processes", megabytes, "MB", 1500)
        if given.data.is_dir() and not quick:
            public_examples(folder, given.data)


if __name__ == "__main__":
    main()
