"""Random problems, sorted into feasible and infeasible ones without asking the solver."""

from itertools import combinations

from enumeration import labellings, obeys


def is_feasible(rules, p=6):
    """A pair that is both joined and kept apart is refused, even if both may be zero."""
    joined = {pair for linked in rules.must_link for pair in combinations(sorted(linked), 2)}
    apart = {pair for linked in rules.cannot_link for pair in combinations(sorted(linked), 2)}
    if joined & apart:
        return False
    return any(obeys(labels, rules) for labels in labellings(p, rules.n_groups))
