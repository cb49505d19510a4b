"""Checking the estimators' parameters, cheaply enough for a fit that takes a millisecond."""

import math
from typing import Any

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.numerics.parallel import available_cores


def _refuse(name: str, wanted: str, value: object) -> L0FusionError:
    return L0FusionError(f"{name} must be {wanted}, not {value!r}.")


def _is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def integer(name: str, value: Any, minimum: int) -> int:
    if not _is_integer(value) or value < minimum:
        raise _refuse(name, f"a whole number of at least {minimum}", value)
    return int(value)


def integers(name: str, values: Any, minimum: int) -> list[int]:
    """Accept one whole number or several."""
    listed = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not listed:
        raise _refuse(name, "one or more whole numbers", values)
    return [integer(name, value, minimum) for value in listed]


def amount(name: str, value: Any, zero_allowed: bool) -> float | None:
    if value is None:
        return None
    is_number = _is_integer(value) or isinstance(value, float | np.floating)
    if not (is_number and math.isfinite(value) and (value >= 0 if zero_allowed else value > 0)):
        raise _refuse(name, f"None or a number {'from' if zero_allowed else 'above'} 0", value)
    return float(value)


def between(name: str, value: Any, lowest: float, highest: float) -> float:
    is_number = _is_integer(value) or isinstance(value, float | np.floating)
    if not (is_number and lowest <= value <= highest):
        raise _refuse(name, f"a number from {lowest} to {highest}", value)
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not (isinstance(value, float | np.floating) and 0 < value < 1):
        raise _refuse(name, "a number above 0 and below 1", value)
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refuse(name, "True or False", value)
    return bool(value)


def choice(name: str, value: object, *allowed: object) -> Any:
    if not isinstance(value, str | bool) or value not in allowed:
        raise _refuse(name, " or ".join(map(repr, allowed)), value)
    return value


def threads(n_jobs: Any) -> int:
    """Read `n_jobs` as scikit-learn does: None is 1, −1 is all cores, −2 is all but one."""
    if n_jobs is None:
        return 1
    if not _is_integer(n_jobs) or n_jobs == 0:
        raise _refuse("n_jobs", "None or a whole number other than 0", n_jobs)
    return int(n_jobs) if n_jobs > 0 else max(1, available_cores() + 1 + int(n_jobs))


def seed(random_state: Any) -> int:
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(4), "little")
    return integer("random_state", random_state, 0)
