"""Branch and bound on the check loss.

A node labels the first units and leaves each of the others a coefficient of its own. The dual of
that linear programme bounds every grouping below the node.
"""

from typing import TYPE_CHECKING

import numpy as np

from l0fusion.families.coordinates import members_of
from l0fusion.families.quantile.loss import CheckLoss
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.solvers.budget import Budget
from l0fusion.solvers.solution import StopReason

if TYPE_CHECKING:
    from l0fusion.solvers.instance import Instance

# A row in one step of one programme counts as 1, with a few columns. This is some seconds' work.
_DEFAULT_WORK = 30_000_000
_WORK_OF_A_CALL = 15_000
# A grouping must be better by this share of the noise to count, beyond rounding.
_PROOF_GAP = 1e-7
_FREE = -1


def must_beat(loss: CheckLoss, value: float) -> float:
    return value - _PROOF_GAP * loss.errors.spread * loss.fitted.count**0.5 - 1e-12 * value


class Tree:
    """Improves allowed `labels` of units, whose loss is `value`, and raises their `bound`."""

    def __init__(self, loss: CheckLoss, instance: "Instance", labels: Ints, value: float) -> None:
        self.loss, self.instance, self.labels, self.value = loss, instance, labels, value
        self.bound, self._work = loss.least, 0.0
        # Wrong labels cost most for the strongest units, so those come first.
        effects = np.abs(loss.unfused()) * np.linalg.norm(loss.triangle, axis=0)
        self._order = np.argsort(-np.bincount(instance.units.of_feature, effects), kind="stable")

    def run(self, budget: Budget) -> StopReason:
        """Search depth first, on a few nodes at once."""
        root = np.full((1, self.instance.n_units), _FREE)
        stack, limit = [(0, root, np.array([self.bound]))], budget.effort * _DEFAULT_WORK
        while stack and self._work < limit and not budget.out_of_time:
            depth, nodes, bounds = stack.pop()
            is_open = bounds < must_beat(self.loss, self.value)
            nodes, bounds = self._children(self._order[depth], nodes[is_open], bounds[is_open])
            if len(nodes):
                stack += self._visit(depth + 1, nodes, bounds)
        self.bound = min([self.value, *(float(bounds.min()) for *_, bounds in stack)])
        if self.bound >= must_beat(self.loss, self.value):
            return "proof"
        return "time_limit" if budget.out_of_time else "work_limit"

    def _children(self, unit: int, nodes: Ints, bounds: Floats) -> tuple[Ints, Floats]:
        """Groups are numbered as they first appear, so each grouping is met once."""
        rules, rivals = self.instance.rules, list(self.instance.units.rivals.get(unit, ()))
        labels = np.arange(rules.n_groups + 1)
        allowed = labels <= np.maximum(nodes.max(axis=1, keepdims=True), 0) + 1
        allowed[self._room(nodes) < rules.weight[unit], 1:] = False
        allowed[:, 0] = rules.allow_zero
        taken = (nodes[:, rivals, None] == labels).any(axis=1)
        taken[:, 0] &= not rules.rivals_share_zero
        parents, label = np.nonzero(allowed & ~taken)
        children = nodes[parents]
        children[:, unit] = label
        return children, bounds[parents]

    def _room(self, nodes: Ints) -> Ints:
        return self.instance.capacity - (nodes > 0) @ self.instance.rules.weight

    def _visit(self, depth: int, nodes: Ints, bounds: Floats) -> list[tuple[int, Ints, Floats]]:
        """Bound the nodes, and give those that stay open, with the most promising last."""
        loss, rules, free = self.loss, self.instance.rules, self._order[depth:]
        relaxed = nodes.copy()
        has_room = rules.weight[free] <= self._room(nodes)[:, None]
        relaxed[:, free] = has_room * (nodes.max() + 1 + np.arange(len(free)))
        members = members_of(relaxed[:, self.instance.units.of_feature])
        cutoff = must_beat(loss, self.value)
        # A node that stays open need not be solved to the end.
        found = loss.fit_each(members, cutoff, cutoff if len(free) else -np.inf)[1]
        width = found.coef.shape[1]
        row_work = len(loss.fitted) * (1 + width / 15 + (width / 50) ** 2)
        self._work += _WORK_OF_A_CALL + (found.steps + 1).sum() * (row_work + width**3 / 500)
        if not len(free):
            if found.loss.min() < cutoff:
                self.labels, self.value = nodes[found.loss.argmin()], float(found.loss.min())
            return []
        bounds = np.maximum(bounds, found.bound)
        order = np.argsort(-found.loss, kind="stable")
        order = order[bounds[order] < cutoff]
        parts = np.array_split(order, 1 + len(order) // loss.models_at_once)
        return [(depth, nodes[part], bounds[part]) for part in parts if len(part)]
