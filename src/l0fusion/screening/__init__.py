"""All that looks at every feature: the test of any signal, penalised fits, and CoSaMP."""

import numpy as np


def compile_kernels() -> None:
    """Compile the kernels into the cache. They see only copies, so any layout of X is served."""
    from l0fusion.families import gram_kernel, nested_kernel
    from l0fusion.screening.descent import cost_of, descend, descend_on_columns

    for kernel in descend, descend_on_columns:
        kernel(np.eye(2), np.ones(2), np.ones(2), np.zeros(2), 0.5, 3.0, 0.0, 1e-6)
    cost_of(np.ones(2), 0.5, 3.0, 0.0)
    nested_kernel.compile_kernels()
    gram_kernel.thin_gram(np.ones((1, 1, 1)), np.ones((1, 1)))
