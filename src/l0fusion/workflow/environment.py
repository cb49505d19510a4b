"""The environment that Snakemake and its jobs inherit."""

import gc
import os
import tempfile
from pathlib import Path

from l0fusion.workflow.layout import ResultFolder


def pin_paths() -> None:
    """Jobs run in the result folder, so what lies in the current one needs an absolute path."""
    if Path("gurobi.lic").is_file():
        os.environ.setdefault("GRB_LICENSE_FILE", "gurobi.lic")
    for name in ("PYTHONPATH", "GRB_LICENSE_FILE", "NUMBA_CACHE_DIR"):
        if entries := os.environ.get(name):
            absolute = (str(Path(entry).absolute()) for entry in entries.split(os.pathsep))
            os.environ[name] = os.pathsep.join(absolute)


def ensure_cache_home(folder: ResultFolder) -> None:
    """Snakemake cannot start without a writable cache in the home folder, which may be lacking."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        home.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home).close()
    except (OSError, RuntimeError):
        os.environ["XDG_CACHE_HOME"] = str(folder.cache / "home")


def collect_less_often() -> None:
    """Full collections free nothing during imports, and take a tenth of a short process's time."""
    gc.set_threshold(5000, 10, 1000)
