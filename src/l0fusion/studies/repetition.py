"""Run one repetition of any setting."""

from collections.abc import Callable
from typing import Any

from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.studies import accuracy, starts
from l0fusion.studies.catalogue import Row, Setting
from l0fusion.studies.likelihoods import likelihoods

_EXPERIMENTS: dict[str, Callable[..., list[Row]]] = {
    "group_sizes": accuracy.group_sizes,
    "warm_start": starts.warm_start,
    "solver_progress": starts.solver_progress,
    "ultra_high": accuracy.ultra_high,
    "semi_simulation": accuracy.semi_simulation,
    "likelihoods": likelihoods,
}


def run_repetition(setting: Setting, repetition: int, seed: int, **inputs: Any) -> list[Row]:
    """The data depend only on the arguments, so further repetitions leave earlier ones valid."""
    own_seed = derive_seed(seed, setting.name, repetition)
    with serial_blas():
        rows = _EXPERIMENTS[setting.experiment](
            own_seed, **setting.varied, **setting.fixed, **inputs
        )
    return [{"setting": setting.label, "repetition": repetition} | row for row in rows]
