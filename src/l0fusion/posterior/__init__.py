"""The posterior of the fusion model: which effects may be claimed, and how large they are."""

import numpy as np


def compile_kernels() -> None:
    """Compile the kernels into the cache. They see only condensed rows, so any X is served."""
    from l0fusion.chain.design import Design
    from l0fusion.chain.settings import ModelSettings
    from l0fusion.posterior.blocks import grow_block
    from l0fusion.posterior.condensing import condense

    X = np.random.default_rng(0).standard_normal((20, 3))
    condense(Design.build(X[:, 1:], X[:, 0]), np.zeros(2, np.int64), ModelSettings(), seed=0)
    grow_block(np.ones((1, 1), np.float32), np.ones((1, 1)), np.zeros(1, np.int64), 0, 1, 0.1)
