"""Replacing the files of a result folder so that old and new ones never stand side by side."""

import json
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from l0fusion.errors import L0FusionError
from l0fusion.storage.files import atomic_path, checksum, write_text
from l0fusion.workflow.store import CONTENTS

# The rules that fill a part of the result folder, each with the manifest that lists its files.
PUBLISHERS = {
    "publish": ".published.json",
    "publish_studies": "studies/.published.json",
    "publish_plan": ".published-plan.json",
}
# A folder looks complete once it holds these, so they leave first and arrive last.
_SEALS = ("report.html", "model.json")


def is_published(folder: Path, key: str, rule: str = "publish") -> bool:
    """Whether the folder holds exactly the files that the task with this key put there."""
    listing = folder / PUBLISHERS[rule]
    manifest = _manifest(listing)
    return manifest["key"] == key and _intact(listing.parent, manifest["files"])


def holds_results(folder: Path, rule: str = "publish") -> bool:
    """Whether the folder holds the whole results of some run."""
    key = _manifest(folder / PUBLISHERS[rule])["key"]
    return key is not None and is_published(folder, key, rule)


def publish(
    root: Path, key: str, sources: Sequence[Path], keep: Sequence[Path] = (), rule: str = "publish"
) -> None:
    """Make the files under `sources` the folder's results. Files in `keep` are never replaced.

    All copies are made before anything old is touched, so a full disk leaves the old results.
    """
    listing = root / PUBLISHERS[rule]
    folder = listing.parent
    files = {
        file.relative_to(source).as_posix(): file
        for source in sources
        for file in sorted(source.rglob("*"))
        if file.is_file() and file.name != CONTENTS
    }
    sums = {name: checksum(file) for name, file in files.items()}
    changed = [name for name in files if not _intact(folder, {name: sums[name]})]
    leaving = {*changed, *(_manifest(listing)["files"].keys() - files.keys())}
    _protect(folder, leaving, keep)
    staging = folder / (".partial-results" if rule == "publish" else f".partial-{rule}")
    try:
        for name in changed:
            with atomic_path(staging / name) as temporary:
                shutil.copyfile(files[name], temporary)
        write_text(staging / listing.name, json.dumps({"key": key, "files": sums}))
        # Should we be killed below, this tells the next run which files are ours to remove.
        ours = dict.fromkeys(sorted({*leaving, *files}))
        write_text(listing, json.dumps({"key": None, "files": ours}))
        for name in sorted(leaving, key=_arrival, reverse=True):
            (folder / name).unlink(missing_ok=True)
        for name in [*sorted(changed, key=_arrival), listing.name]:
            (folder / name).parent.mkdir(exist_ok=True, parents=True)
            (staging / name).replace(folder / name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _arrival(name: str) -> tuple[int, str]:
    return (_SEALS.index(name) if name in _SEALS else -1, name)


def _protect(folder: Path, names: set[str], keep: Sequence[Path]) -> None:
    kept = {path.resolve() for path in keep}
    for name in sorted(names):
        if (folder / name).resolve() in kept:
            raise L0FusionError(
                f"The result file {name} would replace your input {folder / name}. "
                "Rename the input, or choose another folder with --out."
            )


def _manifest(listing: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads(listing.read_text(encoding="utf-8"))
        # These files may be removed, and the folder may have come from anyone.
        if not any(name.startswith("/") or ".." in name for name in map(str, manifest["files"])):
            return {"key": manifest["key"], "files": dict(manifest["files"])}
    return {"key": None, "files": {}}


def _intact(folder: Path, sums: dict[str, str]) -> bool:
    try:
        return all(checksum(folder / name) == expected for name, expected in sums.items())
    except OSError:
        return False
