"""Regression on the covariates, which may lose rank on a subset of rows."""

import numpy as np

from l0fusion._arrays import Floats
from l0fusion.solvers.problem import RANK_TOLERANCE


def orthonormalising_map(Z: Floats) -> Floats:
    """Give T of shape (q, rank) such that Z T is orthonormal.

    A column that repeats earlier ones gets a zero row. So a level that a fold lacks has no
    effect there, and never takes a share of the intercept.
    """
    q = Z.shape[1]
    basis, mapping = np.array(Z.T, order="C"), np.eye(q)
    kept: list[int] = []
    for column, vector in enumerate(basis):
        length = np.sqrt(vector @ vector)
        # Gram–Schmidt needs a second pass to be orthogonal to rounding.
        for _ in range(2 if kept else 0):
            overlap = basis[kept] @ vector
            vector -= overlap @ basis[kept]
            mapping[column] -= overlap @ mapping[kept]
        rest = np.sqrt(vector @ vector)
        if rest > RANK_TOLERANCE * length:
            vector /= rest
            mapping[column] /= rest
            kept.append(column)
    return mapping[kept].T


def regress(Z: Floats, targets: Floats) -> Floats:
    """Give the least-squares coefficients of `targets` on Z."""
    mapping = orthonormalising_map(Z)
    return mapping @ ((Z @ mapping).T @ targets)
