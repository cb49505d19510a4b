"""Saving dataclasses of arrays and plain values as .npz files, without pickles."""

import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, Self, get_args, get_type_hints

import numpy as np

from l0fusion.storage.files import atomic_path

_KINDS: dict[str, Any] = {}


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """Give `value` in JSON's types, with each array moved to `arrays` and replaced by its key."""
    if isinstance(value, np.ndarray):
        key = f"array{len(arrays)}"
        arrays[key] = value
        return {"@": key}
    if is_dataclass(value):
        parts = {field.name: _encode(getattr(value, field.name), arrays) for field in fields(value)}
        return parts | {"@kind": type(value).__name__}
    if isinstance(value, tuple):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _dataclass_in(hint: Any) -> Any:
    """Find the dataclass in a hint such as `Fit`, `Fit | None` or `tuple[Fit, ...]`."""
    return (
        hint if is_dataclass(hint) else next(filter(None, map(_dataclass_in, get_args(hint))), None)
    )


def _decode(value: Any, hint: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, hint, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "@" in value:
        return arrays[value["@"]]
    # A hint may name only the base class, as with a loss.
    kind = _KINDS.get(value.pop("@kind")) or _dataclass_in(hint)
    hints = get_type_hints(kind)
    return kind(**{name: _decode(item, hints[name], arrays) for name, item in value.items()})


class Stored:
    """Base of dataclasses whose fields are arrays, plain values, tuples or such dataclasses."""

    def __init_subclass__(cls) -> None:
        # A file names its class, so two of one name would open each other's files.
        assert _KINDS.get(cls.__name__, cls).__module__ == cls.__module__, cls.__name__
        _KINDS[cls.__name__] = cls

    def save(self, path: Path | str) -> None:
        arrays: dict[str, Any] = {}
        layout = json.dumps(_encode(self, arrays)).encode()
        with atomic_path(Path(path)) as temporary, temporary.open("wb") as file:
            np.savez(file, layout=np.frombuffer(layout, np.uint8), **arrays)

    @classmethod
    def load(cls, path: Path | str) -> Self:
        with np.load(path, allow_pickle=False) as arrays:
            return _decode(json.loads(arrays["layout"].tobytes()), cls, arrays)
