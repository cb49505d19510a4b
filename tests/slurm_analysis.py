"""The small analysis of the tests in slurm/."""

import sys
from pathlib import Path

import numpy as np
import yaml

L0FUSION = (Path(sys.executable).with_name("l0fusion"), "run", "--config", "analysis.yaml")
# A shell that read this name would stop at the quotes, or give another name.
ODD_FOLDER = """Zoë's "best" run $(echo 1) 100%"""


def write_analysis(folder, **sections):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 30))
    y = X[:, :6] @ [2, 2, 2, -1, -1, -1] + rng.normal(size=120)
    header = ",".join([*(f"x{j}" for j in range(30)), "y"])
    table = np.column_stack([X, y])
    np.savetxt(folder / "table.csv", table, delimiter=",", header=header, comments="")
    config = {
        "out": ODD_FOLDER,
        "data": {"files": ["table.csv"], "outcome": "y"},
        "cv": {"groups": [1, 2, 3], "folds": 3},
        "stability": {"subsamples": 4},
        "findings": {"enabled": False},
        "margins": {"enabled": False},
        "intervals": {"enabled": False},
        "prediction": {"enabled": False},
        "resources": {"threads": 2, "minutes": 30, "memory_mb": 1500, "groups_per_job": 1},
        "slurm": {"partition": "other", "account": "lab:omics", "constraint": "toy"},
    }
    (folder / "analysis.yaml").write_text(yaml.safe_dump(config | sections))
