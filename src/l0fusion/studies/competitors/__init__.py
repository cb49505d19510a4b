"""The methods that the paper compares with, written from their objectives.

Each adds a penalty to ‖y − Xβ‖² / 2n, fits an intercept, and needs more rows than features.
"""
