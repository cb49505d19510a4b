"""Gathering the evidence for the rules, and setting up the kind that they choose."""

import logging
from collections.abc import Sequence

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.kinds.kind import Choice, Kind
from l0fusion.chain.kinds.rules import Candidate, Evidence, choose_kind
from l0fusion.chain.kinds.shrunk import ShrunkFit
from l0fusion.chain.kinds.sparse import NoFeatures, SparseFit
from l0fusion.chain.nets import Net, Target, blend
from l0fusion.chain.records import Selection
from l0fusion.chain.settings import ChainSettings, kind_asked_for
from l0fusion.chain.signal import Signal
from l0fusion.numerics.parallel import serial_blas

logger = logging.getLogger(__name__)

KINDS: dict[str, type[Kind]] = {kind.name: kind for kind in (SparseFit, ShrunkFit, NoFeatures)}


def decide(
    design: Design,
    signal: Signal | None,
    selection: Selection,
    nets: Sequence[Net],
    settings: ChainSettings,
) -> Kind:
    """`selection` is the sparse fit's. Reads `cv` but its grid, `screening` and `model`."""
    with serial_blas():
        target = blend(design, nets) if nets else None
    if signal and target:
        evidence = _evidence(design, signal, selection, target, settings)
    else:
        evidence = Evidence(
            is_tested=signal is not None, is_silent=bool(signal and signal.is_silent)
        )
    rule = choose_kind(evidence)
    logger.info("The kind of fit is %s (%s).", rule.kind, rule.name)
    weighed = {"by_cv": selection, "likeliest": selection.likeliest}.get(rule.weighs)
    error = weighed.chosen_error if weighed else None
    choice = Choice(rule.kind, signal, target, error, by_evidence=rule.weighs == "likeliest")
    return KINDS[rule.kind].pose(choice, design, settings)


def _evidence(
    design: Design, signal: Signal, selection: Selection, target: Target, settings: ChainSettings
) -> Evidence:
    def lead(error: float, other: float) -> float:
        deviances = design.n_samples * np.array([error, other])
        first, second = design.family.misfit(deviances, design.outcome)
        return float(second - first) / signal.design_effect

    def candidate(fit: Selection) -> Candidate:
        members = fit.start[fit.start > 0]
        return Candidate(
            lead=lead(fit.chosen_error, target.cv_error),
            bic=float(fit.bic_label_cost.min()),
            n_groups=len(np.unique(members)),
            n_members=len(members),
        )

    assert selection.likeliest
    effective_size = design.n_samples * design.outcome.efficiency / signal.design_effect
    return Evidence(
        asked_for=kind_asked_for(settings),
        by_cv=candidate(selection),
        likeliest=candidate(selection.likeliest),
        marginal_bic=selection.evidence,
        ridge_bic=signal.ridge_bic,
        standard_error=float(np.sqrt(2 * effective_size)),
        nets_gain=lead(target.cv_error, np.max(selection.cv_error[:, 0])),
    )
