"""The environment of Snakemake and its jobs."""

import gc
import os
import tempfile
from pathlib import Path


def prepare_for_jobs() -> None:
    """Call this before NumPy loads."""
    # BLAS rounds by how it splits its work, so only our own threads use the allocation.
    for library in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    # Full collections free nothing during imports, and take a tenth of a short process's time.
    gc.set_threshold(5000, 10, 1000)


def pin_paths() -> None:
    """Before a move to the result folder, make absolute what lies in the current one."""
    if Path("gurobi.lic").is_file():
        os.environ.setdefault("GRB_LICENSE_FILE", "gurobi.lic")
    for name in ("PYTHONPATH", "GRB_LICENSE_FILE", "NUMBA_CACHE_DIR"):
        if entries := os.environ.get(name):
            absolute = (str(Path(entry).absolute()) for entry in entries.split(os.pathsep))
            os.environ[name] = os.pathsep.join(absolute)


def ensure_cache_home(otherwise: Path) -> None:
    """Snakemake cannot start without a writable cache in the home folder, which may be lacking."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        home.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home).close()
    except (OSError, RuntimeError):
        os.environ["XDG_CACHE_HOME"] = str(otherwise)
