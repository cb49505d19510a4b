"""Branch and bound: the trees, their bounds and the search."""
