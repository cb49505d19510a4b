"""Least squares with a weighted L1 penalty on the differences along a graph's edges, by ADMM."""

import numpy as np
from numpy.typing import NDArray

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import vector_kernel
from l0fusion.studies.competitors.tuning import BestByBic, Moments

# Unsigned indices spare the kernels a test for negative ones.
_Edges = NDArray[np.uint32]

_MAX_STEPS = 20_000
_RELAXATION = 1.6
_CHECK_EVERY = 10


class GraphSolver:
    """Minimise loss / 2 + Σ_e w_e |β_head − β_tail|. Each call starts where the last one ended.

    `edges` has shape (2, E). Node p stands for zero, so an edge to it penalises |β_j|.
    """

    def __init__(self, loss: Moments, edges: Ints, tolerance: float = 1e-5) -> None:
        p = len(loss.cross)
        self.edges = np.ascontiguousarray(edges, dtype=np.uint32)
        self._cross, self._tolerance = loss.cross, tolerance * loss.scale
        adjacency = np.zeros((p + 1, p + 1))
        adjacency[edges[0], edges[1]] = adjacency[edges[1], edges[0]] = 1
        laplacian = (np.diag(adjacency.sum(axis=0)) - adjacency)[:p, :p]
        # One basis makes both matrices diagonal, so ADMM's step size can change for free.
        whiten = np.linalg.inv(np.linalg.cholesky(loss.gram))
        self._spectrum, rotation = np.linalg.eigh(whiten @ laplacian @ whiten.T)
        self._basis = np.ascontiguousarray(rotation.T @ whiten)
        self._gaps = self.differences(loss.ols)
        self._dual = np.zeros(edges.shape[1])
        self._step = np.array([p / edges.shape[1]])

    def differences(self, coef: Floats) -> Floats:
        return np.subtract(*np.append(coef, 0.0)[self.edges])

    def solve(self, weights: Floats) -> BestByBic:
        """Fused coefficients come back exactly equal."""
        coef = np.zeros(len(self._cross) + 1)
        converged = _admm(
            self._basis, self._spectrum, self._cross, self.edges, weights,
            self._gaps, self._dual, self._step, self._tolerance, coef,
        )  # fmt: skip
        parts = _components(self.edges, self._gaps, len(coef))
        means = np.bincount(parts, coef) / np.maximum(np.bincount(parts), 1)
        means[parts[-1]] = 0.0
        return BestByBic(means[parts[:-1]], converged=converged)


@vector_kernel
def _admm(
    basis: Floats, spectrum: Floats, cross: Floats, edges: _Edges, weights: Floats,
    gaps: Floats, dual: Floats, step: Floats, tolerance: float, coef: Floats,
) -> bool:  # fmt: skip
    """Split on `gaps`, the edges' differences. `step` adapts to balance the two residuals."""
    p = len(cross)
    moment = np.zeros(p + 1)
    for iteration in range(_MAX_STEPS):
        rho = step[0]
        for j in range(p):
            moment[j] = cross[j]
        for e in range(len(gaps)):
            force = rho * gaps[e] - dual[e]
            moment[edges[0, e]] += force
            moment[edges[1, e]] -= force
        _ridge_step(basis, spectrum, rho, moment, coef)
        infeasible = moved = 0.0
        for e in range(len(gaps)):
            difference = coef[edges[0, e]] - coef[edges[1, e]]
            force = dual[e] + rho * (_RELAXATION * difference + (1 - _RELAXATION) * gaps[e])
            dual[e] = min(max(force, -weights[e]), weights[e])
            gap = (force - dual[e]) / rho
            infeasible += (difference - gap) ** 2
            moved += (gap - gaps[e]) ** 2
            gaps[e] = gap
        moved *= rho * rho * len(gaps) / p
        if max(infeasible, moved) < tolerance**2 * len(gaps):
            return True
        if iteration % _CHECK_EVERY == _CHECK_EVERY - 1 and iteration < 1000:
            if infeasible > 10 * moved:
                step[0] *= 2
            elif moved > 10 * infeasible:
                step[0] /= 2
    return False


@vector_kernel
def _ridge_step(basis: Floats, spectrum: Floats, rho: float, moment: Floats, coef: Floats) -> None:
    """Solve (gram + ρ · laplacian) coef = moment."""
    p = len(spectrum)
    for j in range(p):
        coef[j] = 0.0
    for k in range(p):
        along = 0.0
        for j in range(p):
            along += basis[k, j] * moment[j]
        along /= 1 + rho * spectrum[k]
        for j in range(p):
            coef[j] += along * basis[k, j]


@vector_kernel
def _components(edges: _Edges, gaps: Floats, n_nodes: int) -> Ints:
    """Name each node after one member of its component in the graph of closed gaps."""
    parts = np.arange(n_nodes)
    for e in range(len(gaps)):
        kept, lost = parts[edges[0, e]], parts[edges[1, e]]
        if gaps[e] == 0 and kept != lost:
            for j in range(n_nodes):
                if parts[j] == lost:
                    parts[j] = kept
    return parts
