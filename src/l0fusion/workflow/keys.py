"""Hashes of settings and code. The cache never looks at a time stamp."""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import cache, reduce
from importlib import metadata
from pathlib import Path
from typing import Any

from l0fusion.storage.files import checksum
from l0fusion.storage.sources import PACKAGE, reachable
from l0fusion.workflow import BUNDLE

# Libraries whose version can change a number or a figure, by the name they are imported under.
_LIBRARIES = {"python_calamine": "python-calamine", "sklearn": "scikit-learn"} | {
    name: name
    for name in (
        *("formulaic", "gurobipy", "jinja2", "matplotlib", "numba"),
        *("numpy", "openpyxl", "pandas", "pyarrow", "pyreadstat", "scipy"),
    )
}


def digest(value: Any) -> str:
    """Hash anything that JSON can hold. Order counts, as that of sets shows in the tables."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def pick(settings: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Give some sections and dotted keys.

    `data` names its files without their folders, so that moving them reruns no fit.
    """
    picked = {name: reduce(dict.__getitem__, name.split("."), settings) for name in names}
    if "data" in picked:
        files = [
            file | {key: Path(file[key]).name for key in ("path", "column_names") if file.get(key)}
            for file in settings["data"]["files"]
        ]
        labels = settings["data"]["labels"]
        picked["data"] = settings["data"] | {"files": files, "labels": labels and Path(labels).name}
    return picked


def variant_tasks(variants: dict[str, Any]) -> dict[str, str]:
    """Give the variants' names by task. A task's name hashes its changes, so no key has to."""
    return {
        f"{re.sub('[^A-Za-z0-9]+', '_', name)[:30]}_{digest([name, changes])}": name
        for name, changes in variants.items()
    }


@cache
def code_key(*scripts: Path, conda: bool = False) -> str:
    """Hash scripts, all of our code that they can reach, and the libraries that will run it."""
    sources, others = reachable(*scripts)
    # The package's front page holds the version. No job uses the estimators that it offers.
    sources.add(PACKAGE / "__init__.py")
    if conda:
        sources.add(BUNDLE / "envs" / "environment.yaml")
    versions = (
        [] if conda else [_version(_LIBRARIES[name]) for name in sorted(others & {*_LIBRARIES})]
    )
    return digest([sorted(map(_checksum, sources)), versions])


_checksum = cache(checksum)


@cache
def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "absent"
