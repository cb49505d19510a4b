"""Quantile regression: the check loss, which has no curvature and is no likelihood."""
