"""Running the real commands on tiny data."""

import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

CHECKOUT = Path(__file__).resolve().parents[2]
L0FUSION = [sys.executable, "-m", "l0fusion"]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(CHECKOUT / "Snakefile")]
ANALYSES = ("findings", "effects", "stability", "margins", "intervals", "prediction")
QUICK = {
    "cv": {"groups": [1, 2], "folds": 3},
    "report": {"dpi": 50},
    **{name: {"enabled": False} for name in ANALYSES},
}


def tiny_table(seed=0, n=60):
    """Six features: a and b share the effect 1, c and d share -2, e and f have none."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, 7)).round(3), columns=[*"abcdef", "age"])
    signal = table.a + table.b - 2 * (table.c + table.d) + 0.5 * table.age
    return table.assign(y=(signal + 0.3 * rng.normal(size=n)).round(3))


def write_project(folder, table=None, **settings):
    """Write data.csv, and a config.yaml that analyses it into results/."""
    folder.mkdir(parents=True, exist_ok=True)
    (tiny_table() if table is None else table).to_csv(folder / "data.csv", index=False)
    data = {"files": ["data.csv"], "outcome": "y", "covariates": ["age"]}
    (folder / "config.yaml").write_text(yaml.safe_dump({"data": data} | QUICK | settings))
    return folder


def command(folder, *words, program=L0FUSION, status=0, **options):
    done = subprocess.run(
        [*program, *map(str, words)], cwd=folder, capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def run(folder, *words, **options):
    return command(folder, "run", "--config", "config.yaml", "--cores", 2, *words, **options)


def stamps(folder, pattern="**/*"):
    files = (file for file in folder.glob(pattern) if file.is_file())
    return {file: file.stat().st_mtime_ns for file in files}


def tasks_run(folder, *words, **options):
    return tasks_of(run, folder, *words, **options)


def tasks_of(start, folder, *words, **options):
    """Run, and name the tasks in the logs that jobs wrote meanwhile, such as `cv/k=1,fold=2`."""
    before = stamps(folder / "results" / "logs", "*/**/*.log")
    start(folder, *words, **options)
    after = stamps(folder / "results" / "logs", "*/**/*.log")
    logs = [log.read_text() for log in after if before.get(log) != after[log]]
    tasks = [re.findall(r"^Done: (\S+)$", log, re.M) for log in logs]
    assert all(tasks), "a job started that had nothing to do"
    return {task for of_job in tasks for task in of_job}


def rules(tasks):
    return {task.partition("/")[0] for task in tasks}


def results(out):
    """Read every file of the results but the config, which names the folder."""
    names = ("*.csv", "model.json", "report.html", "tables.xlsx")
    return {file.name: file.read_bytes() for name in names for file in out.glob(name)}


def wait_until(condition, seconds=300):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.005)
