"""Least squares on columns that may lose rank, as covariates do on a subset of rows."""

import numpy as np

from l0fusion.numerics.arrays import Floats

# A column whose part outside a span is under this share of its length lies in that span.
RANK_TOLERANCE = 1e-10


def upper_factor(matrix: Floats) -> Floats:
    """Return R of the QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def orthonormal_basis(columns: Floats) -> Floats:
    """Give an orthonormal basis of the columns' span, whatever their scales."""
    lengths = np.linalg.norm(columns, axis=0)
    left, singular, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1), False)
    return left[:, singular > RANK_TOLERANCE]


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


def scale_rows(array: Floats, root: Floats | None) -> Floats:
    """Multiply the rows of a vector or a matrix by the roots of their weights, if they have any."""
    return array if root is None else (array.T * root).T


def regress(Z: Floats, targets: Floats, root: Floats | None = None) -> Floats:
    """Give the least-squares coefficients of `targets` on Z."""
    Z = scale_rows(Z, root)
    mapping = orthonormalising_map(Z)
    return mapping @ (scale_rows(Z @ mapping, root).T @ targets)


def replicate_freedom(weights: Floats, factors: Floats) -> int:
    """Give the rank of the replicate weights less one, to the tolerance of R's `survey::degf`."""
    columns = factors * weights[:, None]
    columns /= np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
    return max(int(np.sum(np.linalg.eigvalsh(columns.T @ columns) > 1e-10)) - 1, 1)
