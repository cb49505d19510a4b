"""Matrices as wide as a methylation array, in single precision.

Run as `python benchmarks/wide.py [fit] [rule] [run] [--quick]`. The matrices need 6 GB of memory,
and `run` needs 9 GB of disk and the right to make a memory cgroup, which root has.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from _release import RELEASE, ROOT, call_in, released_checkout
from _tables import print_parts

from workflow import megabytes_of

N_ROWS = 1188
EFFECTS = np.repeat([0.3, -0.3, 0.6, -0.6], 15)


def planted(seed, p):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((p, N_ROWS), dtype=np.float32).T
    coef, members = np.zeros(p), rng.choice(p, len(EFFECTS), replace=False)
    coef[members] = EFFECTS
    return X, X[:, members] @ EFFECTS + rng.standard_normal(N_ROWS), coef


def cost_of_a_fit(p, n_jobs):
    """Give the seconds of one fit, and the whole process's peak memory in matrices."""
    from l0fusion import L0FusionCV

    X, y, _ = planted(0, p)
    began = time.perf_counter()
    L0FusionCV(n_jobs=n_jobs).fit(X, y)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return time.perf_counter() - began, peak / X.nbytes


def fit(given):
    p = 1000 if given.quick else 300_000
    with released_checkout() as released:
        for checkout in released, ROOT:
            call_in(checkout, cost_of_a_fit, 500, 1)  # compiles
        for n_jobs in 1, 2:
            before, now = (call_in(each, cost_of_a_fit, p, n_jobs) for each in (released, ROOT))
            yield {
                "Threads": n_jobs,
                RELEASE: f"{before[0]:.0f} s",
                "Now": f"{now[0]:.1f} s",
                "Ratio": f"{now[0] / before[0]:.2f}",
                f"Peak, {RELEASE}": f"{before[1]:.2f}",
                "Peak, now": f"{now[1]:.2f}",
            }


def recovery(seed, p):
    from l0fusion import L0FusionCV, inference
    from l0fusion.studies.measures import nmi

    X, y, coef = planted(seed, p)
    default = L0FusionCV(n_jobs=2).fit(X, y)
    nested = L0FusionCV(n_jobs=2, protocol="nested").fit(X, y)
    claims = inference.posterior(default, X, y).claims
    n_false = sum(np.sign(coef[claim.members].sum()) != claim.sign for claim in claims)
    return nmi(default.labels_, coef), nmi(nested.labels_, coef), len(claims), n_false


def rule(given):
    for p, n_seeds in [(1000, 1)] if given.quick else [(20_000, 5), (300_000, 2), (1_000_000, 1)]:
        default, nested, n_claims, n_false = np.transpose([recovery(s, p) for s in range(n_seeds)])
        yield {
            "Features": f"{p:,}",
            "Seeds": n_seeds,
            "Mean NMI": f"{default.mean():.3f}",
            "Least": f"{default.min():.3f}",
            "Mean NMI of `nested`": f"{nested.mean():.3f}",
            "Claims": f"{n_claims.mean():.1f}",
            "False claims": f"{np.mean(n_false / np.maximum(n_claims, 1)):.1%}",
        }


@contextmanager
def memory_cap(n_bytes):
    """Make a cgroup below this process's own. The cap covers the cached pages of files too."""
    listed = (line.split(":") for line in Path("/proc/self/cgroup").read_text().splitlines())
    own = {controller: path.lstrip("/") for _, controller, path in listed}
    controller = "memory" if "memory" in own else ""
    group = Path("/sys/fs/cgroup", controller, own[controller], f"l0fusion-{os.getpid()}")
    group.mkdir()
    try:
        (group / ("memory.limit_in_bytes" if controller else "memory.max")).write_text(str(n_bytes))
        yield lambda: (group / "cgroup.procs").write_text(str(os.getpid()))
    finally:
        time.sleep(1)  # for the last processes to end
        group.rmdir()


def write_study(folder, p):
    X, y, coef = planted(0, p)
    np.savetxt(folder / "y.csv", y, header="y", comments="")
    with (folder / "X.npy").open("wb") as file:
        np.save(file, X)
        # Pages that stayed in the cache would not count against the cap.
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return coef


def run(given):
    import pandas as pd

    from l0fusion.studies.measures import nmi

    p = 1000 if given.quick else 850_000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        coef = write_study(folder, p)
        size = (folder / "X.npy").stat().st_size
        cap = 2 * 10**9 if given.quick else size // 2
        words = ["run", "--data=X.npy", "--data=y.csv", "--outcome=y", "--cores=2", "--out=out"]
        with memory_cap(cap) as enter:
            began, peak = time.perf_counter(), 0.0
            process = psutil.Popen(
                [sys.executable, "-m", "l0fusion", *words],
                cwd=folder,
                preexec_fn=enter,
                stdout=subprocess.DEVNULL,
            )
            while process.poll() is None:
                peak = max(peak, megabytes_of(process))
                time.sleep(0.5)
            seconds = time.perf_counter() - began
        if process.returncode:
            sys.exit("The run failed.")
        terms = pd.read_csv(folder / "out" / "coefficients.csv")
        labels = terms.query("role == 'feature'")["group"].to_numpy(int)
        yield {
            "Features": f"{p:,}",
            "File": f"{size / 1e6:,.0f} MB",
            "Cap": f"{cap / 1e6:,.0f} MB",
            "Peak of the processes": f"{peak:,.0f} MB",
            "Time": f"{seconds / 60:.1f} min",
            "NMI": f"{nmi(labels, coef):.2f}",
        }


if __name__ == "__main__":
    parts = {"fit": fit, "rule": rule, "run": run}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--quick", action="store_true", help="a smoke test at 1,000 features")
    print_parts(parts, parser.parse_args())
