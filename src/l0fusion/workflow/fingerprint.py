"""Hashes of data, settings and code. The cache never looks at a time stamp."""

import hashlib
import json
import re
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from l0fusion.workflow.layout import PACKAGE, script_of

_IMPORT = re.compile(rb"^[ \t]*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.M)
# Libraries whose version can change a number or a figure, by the name they are imported under.
_LIBRARIES = {
    "gurobipy": "gurobipy",
    "jinja2": "jinja2",
    "matplotlib": "matplotlib",
    "numba": "numba",
    "numpy": "numpy",
    "pandas": "pandas",
    "pyarrow": "pyarrow",
    "pyreadstat": "pyreadstat",
    "python_calamine": "python-calamine",
    "scipy": "scipy",
    "sklearn": "scikit-learn",
}


def digest(value: Any) -> str:
    """Hash anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_fingerprint(rule: str) -> str:
    """Hash a rule's script, all of our code that it can reach, and the libraries' versions."""
    sources, libraries = reachable(script_of(rule))
    # The package's front page holds the version. No job uses the estimators that it offers.
    texts = sorted(checksum(source) for source in {*sources, PACKAGE / "__init__.py"})
    return digest([texts, [_version(name) for name in sorted(libraries)]])


def reachable(script: Path) -> tuple[set[Path], set[str]]:
    """Follow the imports from `script`, lazy ones too. Give our files and others' libraries."""
    sources, libraries, queue = {script}, set(), [script]
    while queue:
        for module in _imports(queue.pop()):
            top, *rest = module.split(".")
            if top in _LIBRARIES:
                libraries.add(_LIBRARIES[top])
            elif top == "l0fusion" and rest:
                found = set(_files_of(*rest[:2])) - sources
                sources |= found
                queue += found
    return sources, libraries


@cache
def _imports(source: Path) -> set[str]:
    modules: set[bytes] = set()
    if source.suffix == ".py":
        for origin, names, module in _IMPORT.findall(source.read_bytes()):
            modules.add(origin or module)
            if origin in (b"l0fusion", b"l0fusion.workflow"):
                modules.update(origin + b"." + name for name in re.findall(rb"\w+", names))
    return {module.decode() for module in modules}


@cache
def _files_of(name: str, inner: str = "__init__") -> list[Path]:
    """A subpackage counts as a whole, with its templates. This one's modules count singly."""
    if name != "workflow" and (PACKAGE / name).is_dir():
        files = (PACKAGE / name).rglob("[!.]*")
        return [file for file in files if file.is_file() and "__pycache__" not in file.parts[-2:]]
    module = PACKAGE / name / f"{inner}.py" if name == "workflow" else PACKAGE / f"{name}.py"
    return [module] if module.exists() else []


@cache
def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "absent"
