"""Writing indented JSON whose lists may have a million items."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from l0fusion.storage.files import atomic_path

_ITEMS_AT_ONCE = 50_000


def write_json(path: Path, content: Any) -> None:
    """Write what `json.dumps(content, indent=1)` gives, which goes item by item in Python.

    ASCII escapes keep the file readable whatever encoding a reader assumes.
    """
    with atomic_path(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        file.writelines(_pieces(content, "\n"))
        file.write("\n")


def _pieces(value: Any, margin: str) -> Iterator[str]:
    inner = margin + " "
    if not (value and isinstance(value, dict | list)):
        yield json.dumps(value)
    elif isinstance(value, dict):
        for at, (key, item) in enumerate(value.items()):
            yield f"{',' if at else '{'}{inner}{json.dumps(key)}: "
            yield from _pieces(item, inner)
        yield margin + "}"
    elif {dict, list}.isdisjoint(map(type, value)):
        for at in range(0, len(value), _ITEMS_AT_ONCE):
            items = json.dumps(value[at : at + _ITEMS_AT_ONCE], separators=("," + inner, ""))
            yield f"{',' if at else '['}{inner}{items[1:-1]}"
        yield margin + "]"
    else:
        for at, item in enumerate(value):
            yield f"{',' if at else '['}{inner}"
            yield from _pieces(item, inner)
        yield margin + "]"
