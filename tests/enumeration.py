"""An independent reference: try every labelling, with NumPy's least squares."""

from itertools import combinations

import numpy as np

from l0fusion.solvers import Constraints, Problem

KINDS = ["plain", "correlated", "duplicated", "zero", "scaled", "wide", "tied", "sum", "exact"]


def labellings(p, n_groups):
    """Yield each partition once, with groups numbered in order of first use."""
    if p == 0:
        yield ()
        return
    for head in labellings(p - 1, n_groups):
        for label in range(min(max(head, default=0) + 1, n_groups) + 1):
            yield (*head, label)


def obeys(labels, rules):
    nonzero = sum(label > 0 for label in labels)
    apart = [(labels[a], labels[b]) for s in rules.cannot_link for a, b in combinations(s, 2)]
    return (
        len(set(labels) - {0}) <= rules.n_groups
        and (rules.max_nonzero is None or nonzero <= rules.max_nonzero)
        and (rules.allow_zero or nonzero == len(labels))
        and all(len({labels[j] for j in linked}) == 1 for linked in rules.must_link)
        and all(a != b or (a == 0 and not rules.cannot_link_zero) for a, b in apart)
    )


def rss_of(X, y, Z, labels):
    labels = np.array(labels)
    member = labels[:, None] == np.unique(labels[labels > 0])
    lengths = np.concatenate([np.linalg.norm(Z, axis=0), np.linalg.norm(X, axis=0) @ member])
    design = np.column_stack([Z, X @ member]) / np.where(lengths > 0, lengths, 1)
    residual = y - design @ np.linalg.lstsq(design, y, rcond=1e-12)[0]
    return residual @ residual


def every_fit(X, y, Z, rules):
    """Map each allowed labelling to its RSS."""
    allowed = (labels for labels in labellings(X.shape[1], rules.n_groups) if obeys(labels, rules))
    return {labels: rss_of(X, y, Z, labels) for labels in allowed}


def awkward_data(kind, seed, p=6):
    """Return X, y, Z (with an intercept) and their Problem."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    n = p - 1 if kind == "wide" else 25
    X = rng.normal(size=(n, p))
    Z = np.column_stack([np.ones(n), rng.normal(size=(n, seed % 2))])
    first, second, third = rng.permutation(p)[:3]
    if kind == "correlated":
        X = rng.normal(size=(n, 1)) + X * 10.0 ** -rng.integers(0, 5)
    if kind == "duplicated":
        X[:, first], X[:, second] = X[:, third], X[:, third] * rng.choice([1, -1, 2])
    if kind == "zero":
        X[:, first], X[:, second] = 0.0, 3.0
    if kind == "sum":
        X[:, first] = X[:, second] + X[:, third] + Z[:, -1]
    if kind == "tied":
        X = rng.integers(0, 2, size=(n, p)).astype(float)
    y = X @ rng.choice([-1.0, 0.0, 0.5, 1.0], p) + Z.sum(axis=1)
    if kind != "exact":
        y += rng.integers(-1, 2, n) if kind == "tied" else rng.normal(size=n) * rng.choice([0.3, 2])
    if kind == "scaled":
        X = X * 10.0 ** rng.integers(-4, 5, p)
    return X, y, Z, Problem.from_data(X, y, Z)


def random_rules(seed, p=6, linked=True):
    rng = np.random.default_rng([seed, 99])
    n_groups, limit = int(rng.integers(1, 4)), int(rng.integers(1, p + 3))
    if not linked:
        return Constraints(n_groups, limit)
    allow_zero = rng.random() < 0.7

    def sets():
        sizes = rng.integers(2, 4, rng.integers(0, 3))
        return tuple(tuple(rng.choice(p, size, replace=False).tolist()) for size in sizes)

    limit = limit if allow_zero else None
    return Constraints(n_groups, limit, allow_zero, sets()[:1], sets(), rng.random() < 0.4)
