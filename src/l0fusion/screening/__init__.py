"""Cutting many features down to few: MCP for how many, CoSaMP for which."""

import numpy as np


def compile_kernels() -> None:
    """Compile the kernels into the cache. They see only moments, so any layout of X is served."""
    from l0fusion.screening.descent import descend

    descend(np.eye(2), np.ones(2), np.zeros(2), 0.5, 3.0, 1e-6)
