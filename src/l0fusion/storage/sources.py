"""Which of our files a piece of code can reach. Caches are named after their contents."""

import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# The modules of these subpackages stand alone, so each counts only where it is imported.
_LOOSE = ("jobs", "workflow", "numerics", "storage", "schema")
_IMPORT = re.compile(rb"^[ \t]*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.M)


def files_under(folder: Path) -> list[Path]:
    """List sources and templates, in all subfolders."""
    files = sorted(folder.rglob("[!.]*"))
    return [file for file in files if file.is_file() and "__pycache__" not in file.parts[-2:]]


def reachable(*starts: Path) -> tuple[set[Path], set[str]]:
    """Follow imports, lazy ones too. Give our files, and the names of other packages."""
    sources, others, queue = set(starts), set(), list(starts)
    followed: set[tuple[str, ...]] = set()
    while queue:
        for module in _imports(queue.pop()):
            top, *rest = module.split(".")
            if top != "l0fusion":
                others.add(top)
            elif rest and (part := tuple(rest[: 1 + (rest[0] in _LOOSE)])) not in followed:
                followed.add(part)
                sources.update(_files_of(*part))
                queue += _files_of(*part)
    return sources, others


@cache
def _imports(source: Path) -> set[str]:
    modules: set[bytes] = set()
    if source.suffix == ".py":
        for origin, names, module in _IMPORT.findall(source.read_bytes()):
            modules.add(origin or module)
            if origin.decode() in ("l0fusion", *(f"l0fusion.{name}" for name in _LOOSE)):
                modules.update(origin + b"." + name for name in re.findall(rb"\w+", names))
    return {module.decode() for module in modules}


@cache
def _files_of(name: str, inner: str = "__init__") -> list[Path]:
    """A subpackage counts as a whole, unless its modules stand alone."""
    singly = name in _LOOSE
    if not singly and (PACKAGE / name).is_dir():
        return files_under(PACKAGE / name)
    module = PACKAGE / name / f"{inner}.py" if singly else PACKAGE / f"{name}.py"
    return [module] if module.exists() else []
