"""Choosing between the sparse fit and the shrunk one, and fitting the choice."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.fitting import refit_choice
from l0fusion.chain.records import ChainResult, Screened, Selection, Sparsity
from l0fusion.chain.settings import ChainSettings, asks_for_sparse
from l0fusion.chain.shrinkage import blend, discounted_rows
from l0fusion.chain.shrunk import distance_to, refit_shrunk, select_shrunk, within_licence
from l0fusion.chain.shrunk_records import Choice, Net, Signal, Target, Walk
from l0fusion.numerics.parallel import serial_blas

logger = logging.getLogger(__name__)

# Differences in BIC, which stand for odds of about 20, 150 and millions to 1.
_POSITIVE, _STRONG, _OVERWHELMING = 6, 10, 30
# Two good fits of the same clear groups differ by about this much.
_TIE = 4
# Clear groups have this many members on average, and may cost this share of the nets' gain.
_LEAST_MEAN_SIZE = 3
_SHARE_OF_GAIN = 0.05
_SMALL_LICENCE = (
    "Gurobi's licence is too small for the best shrunk fit, so this one has fewer features or "
    "groups. The native solver has no such limit."
)


def _sparse_wins(design: Design, selection: Selection, target: Target, signal: Signal) -> bool:
    """Weigh the CV errors by the evidence for exact groups.

    The sparse fit's error is the lowest of hundreds, and a lead in it alone is mostly luck.
    """
    standard_error = _standard_error(design)
    if signal.ridge_bic is None:
        lead_needed = standard_error
    elif (evidence := signal.ridge_bic - selection.bic_label_cost.min()) > _OVERWHELMING:
        lead_needed = -min(evidence // _OVERWHELMING, 3) * standard_error
    else:
        lead_needed = -_TIE if evidence > _STRONG else 3 * standard_error
    return _lead(design, selection.cv_error[selection.chosen], target.cv_error) >= lead_needed


def _lead(design: Design, error: float, other: float) -> float:
    """Give by how much a mean CV error is below another, in noise variances over all rows."""
    first, second = design.family.misfit(
        design.n_samples * np.array([error, other]), design.outcome
    )
    return float(second - first)


def _has_clear_groups(design: Design, selection: Selection, target: Target, signal: Signal) -> bool:
    """Say whether the likeliest sparse fit has real groups, and loses next to nothing by them.

    CV hardly tells a right grouping from one with a needless group or zero. The evidence does.
    """
    likeliest = selection.likeliest
    assert likeliest
    labels, error = likeliest.start, likeliest.cv_error[likeliest.chosen]
    n_groups = len(np.unique(labels[labels > 0]))
    if n_groups < 2 or np.count_nonzero(labels) < _LEAST_MEAN_SIZE * n_groups or np.isinf(error):
        return False
    allowed = float(_TIE)
    if signal.ridge_bic is not None:
        if selection.evidence > signal.ridge_bic + _POSITIVE:
            return False
        whole_gain = _lead(design, target.cv_error, np.max(selection.cv_error[:, 0]))
        allowed = min(_standard_error(design) / 2, _SHARE_OF_GAIN * max(whole_gain, 0.0))
    return _lead(design, error, target.cv_error) >= -allowed or _sparse_wins(
        design, likeliest, target, signal
    )


def _standard_error(design: Design) -> float:
    return float(np.sqrt(2 * design.n_samples * design.outcome.efficiency))


def choose_kind(
    design: Design,
    signal: Signal,
    selection: Selection,
    nets: Sequence[Net],
    settings: ChainSettings,
) -> Choice:
    """`selection` is the sparse fit's. Reads `cv` but its grid, `screening` and `model`."""
    if signal.is_silent:
        return Choice("none", signal)
    with serial_blas():
        target, sparse_error = blend(design, nets), None
    if settings.cv.protocol == "adaptive":
        if asks_for_sparse(settings):
            return Choice("sparse", signal, target)
        if (likeliest := selection.likeliest) and _has_clear_groups(
            design, selection, target, signal
        ):
            error = float(likeliest.cv_error[likeliest.chosen])
            return Choice("sparse", signal, target, error, by_evidence=True)
        sparse_error = float(selection.cv_error[selection.chosen])
        if _sparse_wins(design, selection, target, signal):
            return Choice("sparse", signal, target, sparse_error)
    logger.info("Taking the shrunk fit.")
    with serial_blas():
        distance = distance_to(target.coef, target.ridge, discounted_rows(design), design, settings)
    return Choice("shrunk", signal, target, sparse_error, distance)


def final_fit(
    design: Design,
    sparse: tuple[Sparsity, Screened, Selection],
    choice: Choice,
    walks: Sequence[Walk],
    settings: ChainSettings,
    threads: int = 1,
    deadline: float | None = None,
) -> ChainResult:
    """Fit the chosen kind on all rows. Only the shrunk fit has `walks`, one for each K."""
    sparsity, screened, selection = sparse
    if choice.by_evidence and selection.likeliest:
        selection = selection.likeliest
    if choice.target and (distance := choice.distance):
        selection = select_shrunk(within_licence(walks, distance, settings), choice.target)
        if selection.chosen != select_shrunk(walks, choice.target).chosen:
            logger.warning(_SMALL_LICENCE)
            choice = replace(choice, warning=_SMALL_LICENCE)
        cell = selection.n_groups, selection.max_nonzero, selection.start
        screened, distance, fit = refit_shrunk(design, distance, *cell, settings, threads, deadline)
        choice = replace(choice, distance=distance)
    else:
        fit = refit_choice(design, screened, selection, settings, threads, deadline)
    return ChainResult(sparsity, screened, selection, fit, choice)
