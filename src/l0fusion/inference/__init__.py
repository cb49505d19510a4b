"""How sure a grouping is, how large its effects are, and whether fusing predicts better."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from l0fusion.inference.api import compare, effects, intervals, margins, posterior, stability

__all__ = ["compare", "effects", "intervals", "margins", "posterior", "stability"]


def __getattr__(name: str) -> Any:
    # Reading the config imports this package, and must not load the solvers.
    if name in __all__:
        from l0fusion.inference import api

        return getattr(api, name)
    raise AttributeError(f"module 'l0fusion.inference' has no attribute {name!r}")
