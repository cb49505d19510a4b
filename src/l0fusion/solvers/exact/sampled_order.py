"""An order of the units, chosen on a sample of the nodes that the search would visit.

Nodes are sampled with weight exp(−τ × bound), and each next unit is the one under which the
sample's total weight grows least. That weight bounds the size of the tree (Chernoff's bound).
Unlike `greedy_order`, this sees which units lie beyond the extreme values, and which would rule
out the wrong values that the sample still holds. Nothing here enters a bound.
"""

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.jit import vector_kernel
from l0fusion.solvers.exact.lanes import WIDTH, aligned_zeros, load, spread, store
from l0fusion.solvers.instance import Instance

_N_NODES = 96


class _Sample:
    """Nodes at one depth, each with a Gaussian belief about the values by label.

    Given a node and values γ, the unlabelled units' best coefficients are
    `centre` + γᵀ `response`, with `covariance`. The first `n_left` columns are in use.
    """

    def __init__(self, instance: Instance, values: Floats) -> None:
        self.n_left, n_labels = instance.n_units, len(values)
        self.units = np.arange(self.n_left)
        self.covariance = instance.covariance.copy()
        self.centre = self.covariance @ instance.moment
        self.response = aligned_zeros(1, n_labels, self.n_left)
        self.values = np.zeros((1, n_labels))
        self.doubt = np.diag([0.0] + [1e3 * (values @ values)] * (n_labels - 1))[None]
        self.opened = np.zeros(1, dtype=np.int64)
        self.lowest = 0 if instance.rules.allow_zero else 1

    def growth(self, tilt: float) -> Floats:
        """Return the children's total weight, for each unit that could come next."""
        known = aligned_zeros(3, self.n_left)
        known[0, : self.n_left] = self.centre[: self.n_left]
        known[1, : self.n_left] = self.covariance.diagonal()[: self.n_left]
        scratch = aligned_zeros(self.values.shape[1], WIDTH)
        arguments = self.response, self.values, self.doubt, self.opened, self.lowest
        _add_weights(*arguments, tilt, known, scratch)
        return known[2, : self.n_left]

    def label(self, at: int, tilt: float, draws: Floats) -> None:
        """Replace the nodes by a draw from their children at unit `at`."""
        n_labels = self.values.shape[1]
        contrast = np.eye(n_labels) - self.response[:, None, :, at]
        covaried = contrast @ self.doubt
        variance = np.abs(self.covariance[at, at] + (covaried * contrast).sum(axis=2))
        miss = self.centre[at] - (contrast @ self.values[:, :, None])[:, :, 0]
        labels = np.arange(n_labels)
        exists = (self.lowest <= labels) & (labels <= self.opened[:, None] + 1)
        weight = np.cumsum(exists * (np.nan_to_num(np.exp(-tilt * miss**2 / variance)) + 1e-200))
        chosen = np.searchsorted(weight, draws * weight[-1])
        node, label = child = np.divmod(chosen, n_labels)

        gain = covaried[child] / variance[child][:, None]
        self.values = self.values[node] + gain * miss[child][:, None]
        self.doubt = self.doubt[node] - gain[:, :, None] * covaried[child][:, None]
        self.opened = np.maximum(self.opened[node], label)
        slope = aligned_zeros(len(self.units))
        slope[: len(self.units)] = self.covariance[at] / self.covariance[at, at]
        before, self.response = self.response, np.empty((len(node), *self.response.shape[1:]))
        _inherit(before, node, contrast[child], slope, self.n_left, self.response)
        self.centre -= self.centre[at] * slope[: len(self.units)]
        self.covariance -= np.outer(slope[: len(self.units)], self.covariance[at])
        self._drop(at)

    def _drop(self, at: int) -> None:
        last = self.n_left = self.n_left - 1
        for by_unit in (self.units, self.centre, self.response, self.covariance, self.covariance.T):
            by_unit[..., at] = by_unit[..., last]


def sampled_order(instance: Instance, labels: Ints, seed: int) -> Ints:
    """Order the units for a search that must beat `labels`. Each seed gives another order."""
    values, rss = instance.fit(labels)
    rng = np.random.default_rng(seed)
    tilt = rng.uniform(0.2, 0.35) * instance.n_units / max(rss - instance.columns.floor, 1e-300)
    # The sample says nothing until the values are pinned, so begin with one unit of each group.
    variance = instance.covariance.diagonal() * rng.lognormal(0.0, 0.25, instance.n_units)
    steady = np.argsort(variance)
    steady = steady[labels[steady] > 0]
    head = steady[np.sort(np.unique(labels[steady], return_index=True)[1])]
    sample, order = _Sample(instance, values), np.empty(instance.n_units, dtype=np.int64)
    with np.errstate(all="ignore"):
        for depth in range(instance.n_units):
            if depth < len(head):
                at = int(np.argmax(sample.units == head[depth]))
            else:
                at = int(np.argmin(sample.growth(tilt)))
            order[depth] = sample.units[at]
            sample.label(at, tilt, (np.arange(_N_NODES) + rng.uniform(0.01, 0.99)) / _N_NODES)
    return order


@vector_kernel
def _add_weights(
    response: Floats,
    values: Floats,
    doubt: Floats,
    opened: Ints,
    lowest: int,
    tilt: float,
    known: Floats,
    covaried: Floats,
) -> None:
    """Add each child's weight to known[2]; known[0] is the centre and known[1] the variance."""
    n_labels = values.shape[1]
    for node in range(len(response)):
        for at in range(0, known.shape[1], WIDTH):
            mean, variance, total = load(known[0], at), load(known[1], at), load(known[2], at)
            for k in range(1, n_labels):
                product = spread(0.0)
                for other in range(1, n_labels):
                    product += spread(doubt[node, k, other]) * load(response[node, other], at)
                store(covaried[k], 0, product)
                variance += product * load(response[node, k], at)
                mean += spread(values[node, k]) * load(response[node, k], at)
            for k in range(lowest, min(opened[node] + 2, n_labels)):
                miss = mean - spread(values[node, k])
                width = variance + spread(doubt[node, k, k]) - spread(2.0) * load(covaried[k], 0)
                # (1 + x / 16)⁻¹⁶ stands in for exp(−x).
                weight = width / (width + spread(tilt / 16.0) * miss * miss)
                for _ in range(4):
                    weight *= weight
                total += weight
            store(known[2], at, total)


@vector_kernel
def _inherit(
    before: Floats, parent: Ints, contrast: Floats, slope: Floats, n_left: int, after: Floats
) -> None:
    for node in range(len(parent)):
        for k in range(before.shape[1]):
            for at in range(0, n_left, WIDTH):
                change = spread(contrast[node, k]) * load(slope, at)
                store(after[node, k], at, load(before[parent[node], k], at) + change)
