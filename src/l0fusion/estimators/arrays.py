"""Reading the arrays that come beside X."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.ties import with_near_ties_joined

# X keeps single precision. Other types become the first.
PRECISIONS = np.float64, np.float32


@contextmanager
def user_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise L0FusionError(str(error)) from None


def is_clean(array: Any, ndim: int) -> bool:
    """Recognise an array that scikit-learn's checks, slower than a small fit, would pass as is."""
    return (
        type(array) is np.ndarray
        and array.dtype == np.float64
        and array.ndim == ndim
        and 0 < array.size < 100_000
        and bool(np.isfinite(array).all())
    )


def read_numbers(given: Any, name: str, n_samples: int, wanted: str) -> Floats:
    try:
        array = check_array(
            given, dtype=np.float64, ensure_2d=False, ensure_min_features=0, input_name=name
        )
    except (ValueError, TypeError) as error:
        raise L0FusionError(f"{name} must be {wanted}. {error}") from None
    if len(array) != n_samples:
        raise L0FusionError(f"{name} has {len(array)} rows, but X has {n_samples}.")
    return array


def read_covariates(covariates: Any, n_samples: int) -> tuple[Floats, list[str] | None]:
    """Give the covariates as a matrix, with their names if they have any."""
    if covariates is None:
        return np.empty((n_samples, 0)), None
    wanted = "finite numbers; code categories as 0/1 columns"
    matrix = read_numbers(covariates, "covariates", n_samples, wanted)
    columns = list(getattr(covariates, "columns", []))
    named = bool(columns) and all(isinstance(name, str) for name in columns)
    return matrix[:, None] if matrix.ndim == 1 else matrix, columns if named else None


def read_offset(offset: Any, n_samples: int) -> Floats:
    """Accept one number for each row, or one for all."""
    given = [offset] * n_samples if np.isscalar(offset) else offset
    values = read_numbers(
        given, "offset", n_samples, "the logarithm of each row's positive exposure"
    )
    if values.size != n_samples:
        raise L0FusionError("offset must be one column. Add up its parts.")
    return values.ravel()


def read_entry(entry: Any, n_samples: int) -> Floats | None:
    if entry is None:
        return None
    times = read_numbers(
        entry, "entry", n_samples, "the time at which each row comes under observation"
    )
    if times.size != n_samples:
        raise L0FusionError("entry must have one time for each row.")
    return times.ravel()


def read_survival(y: Any, n_samples: int) -> tuple[Floats, Floats]:
    """Give the times and the 0/1 events."""
    wanted = "two columns, time and event, or a structured array with a time and a boolean event"
    if fields := getattr(getattr(y, "dtype", None), "names", None):
        is_event = [y.dtype[name].kind == "b" for name in fields]
        if sorted(is_event) != [False, True]:
            raise L0FusionError(f"y must be {wanted}.")
        y = np.column_stack([y[fields[is_event.index(flag)]] for flag in (False, True)])
    table = read_numbers(y, "y", n_samples, wanted)
    if table.shape[1:] != (2,):
        raise L0FusionError(f"y must be {wanted}. Pass np.column_stack([time, event]).")
    time, event = table.T.copy()
    # R's Surv takes 1/2 for censored/event as soon as there is a 2.
    event -= event.max() == 2
    if not np.isin(event, (0, 1)).all():
        raise L0FusionError(
            "The second column of y must be the event: 0/1, False/True, or R's 1/2 for "
            "censored/event. Put the time first, and code competing events as censored."
        )
    return with_near_ties_joined(time), event
