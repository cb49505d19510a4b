"""Saving dataclasses of arrays and plain values as .npz files, without pickles."""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self, get_args, get_type_hints

import numpy as np

from l0fusion.storage.files import atomic_path

_KINDS: dict[str, Any] = {}
_hints_of = cache(get_type_hints)
# Opening a member of the file takes longer than reading this many bytes.
_SMALL = 1 << 16


class _Arrays:
    """The members of a file. A record may have hundreds of small arrays, which share one."""

    def __init__(self, members: Any, packed: bytearray) -> None:
        self.members, self.packed = members, packed

    def put(self, array: np.ndarray) -> dict[str, Any]:
        """Take an array, and say where it is."""
        if array.nbytes > _SMALL or array.dtype.kind not in "biuf":
            key = f"array{len(self.members)}"
            self.members[key] = array
            return {"@": key}
        start = len(self.packed)
        self.packed += array.tobytes("A")
        order = "F" if np.isfortran(array) else "C"
        return {"@": start, "dtype": array.dtype.str, "shape": array.shape, "order": order}

    def get(self, place: dict[str, Any]) -> np.ndarray:
        if isinstance(place["@"], str):
            return self.members[place["@"]]
        shape, dtype, order = place["shape"], place["dtype"], place["order"]
        # The copy is aligned, as kernels need.
        return np.ndarray(shape, dtype, self.packed, place["@"], order=order).copy(order)


def _encode(value: Any, arrays: _Arrays) -> Any:
    """Give `value` in JSON's types, with each array moved to `arrays` and replaced by its place."""
    if isinstance(value, np.ndarray):
        return arrays.put(value)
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


def _decode(value: Any, hint: Any, arrays: _Arrays) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, hint, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "@" in value:
        return arrays.get(value)
    # A hint may name only the base class, as with a loss.
    kind = _KINDS.get(value.pop("@kind")) or _dataclass_in(hint)
    hints = _hints_of(kind)
    return kind(**{name: _decode(item, hints[name], arrays) for name, item in value.items()})


class Stored:
    """Base of dataclasses whose fields are arrays, plain values, tuples or such dataclasses."""

    def __init_subclass__(cls) -> None:
        # A file names its class, so two of one name would open each other's files.
        assert _KINDS.get(cls.__name__, cls).__module__ == cls.__module__, cls.__name__
        _KINDS[cls.__name__] = cls

    def save(self, path: Path | str) -> None:
        arrays = _Arrays({}, bytearray())
        layout = json.dumps(_encode(self, arrays)).encode()
        parts = {"layout": layout, "packed": bytes(arrays.packed)}
        members = {name: np.frombuffer(part, np.uint8) for name, part in parts.items()}
        with atomic_path(Path(path)) as temporary, temporary.open("wb") as file:
            np.savez(file, **members | arrays.members)

    @classmethod
    def load(cls, path: Path | str) -> Self:
        with np.load(path, allow_pickle=False) as members:
            arrays = _Arrays(members, bytearray(members["packed"]))
            return _decode(json.loads(members["layout"].tobytes()), cls, arrays)
