"""Faults that can be found before cross-validation starts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from l0fusion import solvers
from l0fusion.chain.design import Design
from l0fusion.chain.links import model_constraints, restrict, with_linked
from l0fusion.chain.records import Screened
from l0fusion.chain.settings import ChainSettings, asks_for_sparse
from l0fusion.chain.sparsity import reason_to_skip
from l0fusion.errors import L0FusionError


def _check_rows(design: Design, n_folds: int) -> None:
    n, q = design.Z.shape
    if n < n_folds:
        raise L0FusionError(
            f"Too few rows for {n_folds} folds: n_samples={n}. "
            "Use fewer folds (cv.folds; cv in Python), or more rows."
        )
    unit = design.outcome.unit_name
    if (clusters := design.outcome.n_units) < n_folds and design.outcome.given_fold is None:
        cure = (
            f"Use at most {clusters} folds (cv.folds; cv in Python)"
            if clusters > 1
            else f"Check that the column names the {unit}s"
        )
        raise L0FusionError(
            f"Too few {unit}s for {n_folds} folds: there are {clusters}, and a fold keeps each "
            f"whole. {cure}."
        )
    if (training_rows := n * (n_folds - 1) // n_folds) <= q:
        raise L0FusionError(
            f"Too few rows for {n_folds} folds: a fold trains on {training_rows} of the {n} rows, "
            f"and the intercept and covariates alone need {q}. Use more rows, or fewer covariates."
        )


def _check_events(design: Design, n_folds: int) -> None:
    family = design.family
    family.check(design.outcome)
    if (count := family.n_informative(design.outcome)) < n_folds:
        cure = f"Use at most {count} folds (cv.folds; cv in Python), or" if count > 1 else "Use"
        raise L0FusionError(
            f"Too few {family.informative} for {n_folds} folds: the outcome has {count}, and each "
            f"fold needs one. {cure} more rows."
        )


def _check_links(design: Design, settings: ChainSettings) -> None:
    constraints = model_constraints(settings.model, design.names)
    links = constraints.must_link + constraints.cannot_link
    if links:
        # Features without links cannot cause a contradiction, and there may be very many.
        linked = with_linked(np.array([j for members in links for j in members]), constraints)
        # Only features that must stay apart can need more than one group.
        n_groups = max(settings.cv.groups) if constraints.cannot_link else 1
        largest = replace(restrict(constraints, linked), n_groups=n_groups)
        solvers.check_constraints(largest, len(linked))


def check_design(design: Design, settings: ChainSettings) -> None:
    """Raise `L0FusionError` if no solver could run the chain. It makes no pass over X."""
    _check_rows(design, settings.cv.folds)
    _check_events(design, settings.cv.folds if design.outcome.given_fold is None else 2)
    _check_links(design, settings)
    if not settings.cv.tunes_sparse and asks_for_sparse(settings):
        raise L0FusionError(
            "The shrunk fit has no other criterion or objective. Leave both at their defaults, "
            "or take another protocol."
        )
    reason_to_skip(design, settings)  # refuses screening where zeros are forbidden


def check_solver(
    n_features: int, settings: ChainSettings, links: solvers.Constraints | None = None
) -> None:
    """Raise `L0FusionError` if the solver cannot take the largest model on so many features."""
    solver = settings.solver
    if settings.model.objective == "label_cost" and solver.name != "native":
        raise L0FusionError("The label_cost objective needs the native solver.")
    if solver.effort != 0:  # at 0, the local search runs alone
        # A missing licence shows on any model.
        n_features = max(n_features, 1)
        n_groups = min(max(settings.cv.groups), n_features)
        solvers.check_solver(solver.name, n_features, n_groups, links or solvers.Constraints(1))


def check_solver_early(design: Design, settings: ChainSettings) -> None:
    """Check the solver on the features that screening cannot drop."""
    links = model_constraints(settings.model, design.names)
    if not settings.cv.tunes_sparse:
        kept = np.arange(0)
    elif reason_to_skip(design, settings):
        kept = np.arange(design.n_features)
    else:
        kept = with_linked(np.arange(0), links)
    check_solver(len(kept), settings, restrict(links, kept))


def check_solver_on(folds: Iterable[Screened], settings: ChainSettings) -> None:
    """Check the solver on each screened fold: the widest need not have the most links."""
    for screened in sorted(folds, key=lambda screened: -len(screened.support)):
        check_solver(len(screened.support), settings, screened.constraints)
