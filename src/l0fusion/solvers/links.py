"""Prior knowledge: merging must-links into units, and finding contradictions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Ints
from l0fusion.solvers.colouring import colour
from l0fusion.solvers.problem import Constraints
from l0fusion.solvers.solution import InfeasibleError


@dataclass(frozen=True)
class Units:
    """Features merged by their must-links. The solvers label units, not features.

    Attributes
    ----------
    of_feature : array of shape (p,), each feature's unit
    weight : array of shape (u,), the number of features in each unit
    rivals : for each unit with a cannot-link, the units that it must differ from
    sparsest : array of shape (u,), allowed labels with the fewest non-zero features
    """

    of_feature: Ints
    weight: Ints
    rivals: dict[int, set[int]]
    sparsest: Ints

    @property
    def fewest_nonzero(self) -> int:
        return int(self.weight[self.sparsest > 0].sum())


def check_constraints(constraints: Constraints, n_features: int) -> None:
    """Raise `InfeasibleError`, naming the features, if no grouping is allowed."""
    merge_links(constraints, n_features)


def count_units(constraints: Constraints, n_features: int) -> tuple[int, int]:
    """Give the number of units, and of the pairs of them that must differ."""
    of_feature = _joined(n_features, constraints.must_link)
    rivals = _rivals(constraints, of_feature)
    return len(np.unique(of_feature)), sum(map(len, rivals.values())) // 2


def merge_links(constraints: Constraints, n_features: int) -> Units:
    """Form the units, and prove that some grouping meets the constraints."""
    _check_ranges(constraints, n_features)
    of_feature = _joined(n_features, constraints.must_link)
    weight = np.bincount(of_feature)
    rivals = _rivals(constraints, of_feature)
    sparsest = np.full(len(weight), 0 if constraints.allow_zero else 1)
    if rivals and (constraints.cannot_link_zero or not constraints.allow_zero):
        component = _joined(len(weight), [(unit, *rivals[unit]) for unit in rivals])
        for part in np.unique(component[list(rivals)]):
            members = np.flatnonzero(component == part)
            labels = colour(members.tolist(), rivals, weight, constraints)
            if labels is None:
                features = np.flatnonzero(np.isin(of_feature, members))
                raise _too_few_groups(constraints, features)
            sparsest[list(labels)] = list(labels.values())
    units = Units(of_feature, weight, rivals, sparsest)
    _check_sparsity(constraints, units)
    return units


def connected_components(n_nodes: int, edges: Ints) -> Ints:
    """Number the components in order of their first node. `edges` has shape (2, E)."""
    if not edges.size:
        # Most fits have no links, and need not load SciPy's sparse arrays.
        return np.arange(n_nodes)
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(edges.shape[1]), tuple(edges)), shape=(n_nodes, n_nodes))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def name_features(constraints: Constraints, features: Iterable[int]) -> str:
    names = [repr(constraints.names[j]) if constraints.names else f"column {j}" for j in features]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _check_ranges(constraints: Constraints, n_features: int) -> None:
    if constraints.n_groups < 1:
        raise L0FusionError(f"n_groups must be at least 1, not {constraints.n_groups}.")
    if constraints.max_nonzero is not None and constraints.max_nonzero < 0:
        raise L0FusionError(f"max_nonzero must be at least 0, not {constraints.max_nonzero}.")
    for linked in (*constraints.must_link, *constraints.cannot_link):
        for feature in linked:
            if not 0 <= feature < n_features:
                raise L0FusionError(
                    f"A link names column {feature}, but the columns are 0 to {n_features - 1}."
                )


def _joined(count: int, sets: Sequence[Sequence[int]]) -> Ints:
    """Number the parts that arise when the members of each set are joined."""
    pairs = [pair for members in sets for pair in pairwise(members)]
    return connected_components(count, np.array(pairs).T)


def _rivals(constraints: Constraints, of_feature: Ints) -> dict[int, set[int]]:
    rivals: dict[int, set[int]] = {}
    for apart in constraints.cannot_link:
        features = sorted(set(apart))
        for pair in combinations(features, 2):
            first, second = (int(of_feature[feature]) for feature in pair)
            if first == second:
                raise InfeasibleError(
                    f"must_link joins {name_features(constraints, pair)}, but cannot_link keeps "
                    "them apart. Remove one of the links."
                )
            rivals.setdefault(first, set()).add(second)
            rivals.setdefault(second, set()).add(first)
    return rivals


def _too_few_groups(constraints: Constraints, features: Iterable[int]) -> InfeasibleError:
    return InfeasibleError(
        f"cannot_link needs more than {constraints.n_groups} group(s) to keep "
        f"{name_features(constraints, features)} apart. Allow more groups or remove a link."
    )


def _check_sparsity(constraints: Constraints, units: Units) -> None:
    limit = constraints.max_nonzero
    if limit is None or units.fewest_nonzero <= limit:
        return
    if not constraints.allow_zero:
        raise InfeasibleError(
            f"allow_zero=False keeps all {len(units.of_feature)} features, but max_nonzero is "
            f"{limit}. Remove max_nonzero or allow zeros."
        )
    features = np.flatnonzero(np.isin(units.of_feature, list(units.rivals)))
    raise InfeasibleError(
        f"cannot_link needs {units.fewest_nonzero} non-zero coefficients to keep "
        f"{name_features(constraints, features)} apart, but max_nonzero is {limit}. "
        "Raise max_nonzero or remove a link."
    )
