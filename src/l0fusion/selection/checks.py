"""Faults that can be found before cross-validation starts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from l0fusion import solvers
from l0fusion.errors import L0FusionError
from l0fusion.selection.design import Design
from l0fusion.selection.links import model_constraints, restrict, with_linked
from l0fusion.selection.records import Screened
from l0fusion.selection.settings import ChainSettings
from l0fusion.selection.sparsity import reason_to_skip


def _check_rows(design: Design, n_folds: int) -> None:
    n, q = design.Z.shape
    if n < n_folds:
        raise L0FusionError(
            f"Too few rows for {n_folds} folds: n_samples={n}. "
            "Use fewer folds (cv.folds; cv in Python), or more rows."
        )
    if (training_rows := n * (n_folds - 1) // n_folds) <= q:
        raise L0FusionError(
            f"Too few rows for {n_folds} folds: a fold trains on {training_rows} of the {n} rows, "
            f"and the intercept and covariates alone need {q}. Use more rows, or fewer covariates."
        )


def _check_links(design: Design, settings: ChainSettings) -> None:
    constraints = model_constraints(settings.model, design.names)
    links = constraints.must_link + constraints.cannot_link
    if links:
        # Features without links cannot cause a contradiction, and there may be very many.
        linked = with_linked(np.array([j for members in links for j in members]), constraints)
        largest = replace(restrict(constraints, linked), n_groups=max(settings.cv.groups))
        solvers.check_constraints(largest, len(linked))


def check_design(design: Design, settings: ChainSettings) -> None:
    """Raise `L0FusionError` if the chain cannot run. It makes no pass over X."""
    _check_rows(design, settings.cv.folds)
    if np.ptp(design.y) == 0:
        raise L0FusionError("The outcome is constant, so there is nothing to explain.")
    if settings.model.objective == "label_cost" and settings.solver.name != "native":
        raise L0FusionError("The label_cost objective needs the native solver.")
    _check_links(design, settings)
    # Before screening, the size is unknown, but a missing licence shows on any model.
    size = design.n_features if reason_to_skip(design, settings) else 1
    _check_solver(size, settings)


def check_screened(folds: Iterable[Screened], settings: ChainSettings) -> None:
    """Raise `L0FusionError` if the solver cannot take the largest model that CV will build."""
    _check_solver(max(len(screened.support) for screened in folds), settings)


def _check_solver(n_features: int, settings: ChainSettings) -> None:
    if n_features:
        n_groups = min(max(settings.cv.groups), n_features)
        solvers.check_solver(settings.solver.name, n_features, n_groups)
