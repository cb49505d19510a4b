"""Whole runs on 2 cores: python benchmarks/workflow.py [--release [--slurm]] [--quick]"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from _release import RELEASE, environment_of, released_checkout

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


def example_in(folder: Path, name: str) -> str:
    """Copy an example's config beside the link to the data, and give the flag that runs it."""
    return f"--config={shutil.copy(ROOT / 'examples' / f'{name}.yaml', folder)}"


def public_examples(folder: Path) -> None:
    """Time the largest example, and those with a design beside the same without it."""

    def seconds(name: str, *words: str) -> float:
        return measure(folder / f"{name}-{len(words)}", [example_in(folder, name), *words])[0]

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


def seconds_in(checkout: Path, out: Path, words: list[str], enter: Sequence[Path] = ()) -> float:
    """Time a fresh run of a checkout's code, with nothing watching that would take a core."""
    shutil.rmtree(out, ignore_errors=True)
    environment = environment_of(checkout)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its bytecode
    command = [*enter, sys.executable, "-m", "l0fusion", "run", f"--out={out}", *words]
    began = time.perf_counter()
    ended = subprocess.run(command, cwd=out.parent, env=environment, capture_output=True, text=True)
    if ended.returncode:
        sys.exit(ended.stderr)
    return time.perf_counter() - began


def ratio_row(name: str, before: float, now: float, unit: str, most: float) -> None:
    figures = f"{before:.3g}{unit} | {now:.3g}{unit} | {now / before:.2f}"
    print(f"| {name} | {figures} | ≤ {most:g} | {'met' if now <= most * before else 'missed'} |")


@contextmanager
def local_cluster() -> Iterator[Path]:
    """Start the cluster of `make test-slurm`, and give the command that enters its login node."""
    with tempfile.TemporaryDirectory(prefix="l0fusion-cluster-") as folder:
        Path(folder).chmod(0o755)
        command = ["bash", ROOT / "tests" / "slurm" / "cluster.sh", folder, "MinJobAge=3600"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as daemons:
            if daemons.stdout.readline() != b"ready\n":
                sys.exit("The test cluster did not start.")
            yield Path(folder, "enter")


def on_the_cluster(checkouts: list[Path], out: Path, words: list[str]) -> None:
    seconds, n_jobs = [], []
    with local_cluster() as enter:
        for checkout in checkouts:
            seconds.append(seconds_in(checkout, out, [*words, "--slurm"], [enter]))
            listed = subprocess.check_output([enter, "squeue", "--noheader", "--states=all"])
            n_jobs.append(len(listed.splitlines()) - sum(n_jobs))
    ratio_row("442 × 8 on the test cluster: jobs", *n_jobs, "", 0.5)
    ratio_row("442 × 8 on the test cluster: time", *seconds, " s", 0.5)


def beside_the_release(
    folder: Path, runs: dict[str, tuple[list[str], int, float]], cluster_run: list[str] | None
) -> None:
    """Run the release and today's code in turn. Each run has its flags, repeats and floor."""
    print(f"| Whole run | {RELEASE} | Today | Ratio | Floor | |\n|---|---|---|---|---|---|")
    with released_checkout() as release:
        checkouts, out = [release, ROOT], folder / "beside"
        for checkout in checkouts:  # compiles its kernels
            seconds_in(checkout, out, QUICK)
        for name, (words, repeats, most) in runs.items():
            flags = [f"--cores={CORES}", *words]
            times = [[seconds_in(each, out, flags) for each in checkouts] for _ in range(repeats)]
            ratio_row(name, *np.median(times, axis=0), " s", most)
        if cluster_run:
            on_the_cluster(checkouts, out, cluster_run)
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to check the script")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--findings", action="store_true", help="only what the posterior costs")
    parser.add_argument("--release", action="store_true", help="only the ratios to the release")
    parser.add_argument("--slurm", action="store_true", help="add the test cluster; needs root")
    given = parser.parse_args()
    quick = given.quick
    scale, p = (QUICK, 1000) if quick else ([], 20_000)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data").symlink_to(given.data.absolute())
        if quick:
            print("Reduced sizes: the floors are those of the full run.\n")
        wide = [*write_wide_data(folder, p), *scale]
        diabetes = [f"--config={ROOT / 'examples' / 'diabetes.yaml'}", *scale]
        repeats = 1 if quick else 3
        # The release's kernels take minutes to compile, which a smoke test cannot spare.
        if given.release or not (quick or given.findings):
            runs = {
                "442 × 8": (diabetes, repeats, 0.7),
                "The example": (scale, repeats, 0.7),
                f"1,188 × {p:,}": (wide, 1, 0.5),
            }
            if given.data.is_dir() and not quick:
                runs["Cox, 11,356 × 28"] = ([example_in(folder, "nhanes3_mortality")], 1, 0.5)
            beside_the_release(folder, runs, diabetes if given.slurm else None)
        if given.release:
            return
        measure(folder / "compiling", QUICK)
        print("| Run on 2 cores, kernels compiled | Figure | Floor | |\n|---|---|---|---|")
        cost_of_findings(folder, {"442 × 8": diabetes, "397 × 234": scale}, repeats)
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
            public_examples(folder)


if __name__ == "__main__":
    main()
