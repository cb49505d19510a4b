"""Intervals for the whole mixture and for the groups that are reported.

Every effect is the change in η when all of a term's features rise by one unit of the fused scale.
"""

from dataclasses import replace

import numpy as np

from l0fusion.chain.design import Design
from l0fusion.chain.settings import ChainSettings
from l0fusion.families import Family, Outcome
from l0fusion.inference.effect_records import Effects, GroupCount
from l0fusion.inference.group_count import count_groups
from l0fusion.inference.pooling import regress
from l0fusion.inference.resampling import SPARE_ROWS, reserved_rows
from l0fusion.inference.settings import EffectSettings
from l0fusion.inference.subsets import constants_for_subsets
from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import derive_seed, serial_blas

MOST_FEATURES = 1000
# Below these, the tests give too many false findings in benchmarks/few_events.py.
_FEWEST_EVENTS = {"binomial": 10, "poisson": 20, "cox": 10}
_CURE = (
    "Set effects.reserve to keep a share of the rows for intervals, or run `l0fusion confirm` on "
    "new rows."
)
_UNDETERMINED = (
    "The rows do not determine the empty cells: features are collinear, or separate the outcome."
)


def find_effects(
    design: Design, labels: Ints, chain: ChainSettings, settings: EffectSettings, threads: int = 1
) -> Effects:
    """`design` has all rows, also the reserved. Reads `solver.name` and `seed`."""
    with serial_blas():
        unfused = _from_unfused(design, labels, chain, settings, threads)
        if not settings.reserve:
            return unfused
        part = reserved_part(design, settings.reserve, chain.seed)[1]
        found = refit_groups(part, labels, settings.level, "reserved")
    found = replace(found, group_count=unfused.group_count, n_reserved=part.n_samples)
    if np.isnan(unfused.se[0]):
        return found
    # Nothing chose the overall effect, so it may use all rows and all features.
    figures = np.column_stack([unfused.figures[:, 0], found.figures[:, 1:]])
    merged = replace(found, figures=figures, methods=("robust", *found.methods[1:]))
    return _explained(merged, found.reason)


def reserved_part(design: Design, share: float, seed: int) -> tuple[Ints, Design]:
    """Give the reserved rows, and the same as a sample of their own."""
    rows = reserved_rows(design, share, seed)[1]
    part = design.subset(rows)
    return rows, replace(part, outcome=part.outcome.as_sample())


def refit_groups(design: Design, labels: Ints, level: float, method: str) -> Effects:
    """Regress on the groups' means, in rows that had no say in the groups.

    The overall effect is the sum of the groups' effects.
    """
    n_groups, q = int(labels.max(initial=0)), design.Z.shape[1]
    if not n_groups:
        return Effects.empty(0, level, "No feature was selected, so there is no group to estimate.")
    members = [labels == group for group in range(1, n_groups + 1)]
    sandwich = regress(design, lambda copy: [copy.X[:, own].mean(axis=1) for own in members])
    sums = np.vstack([np.ones(n_groups), np.eye(n_groups)])
    figures = np.array(sandwich.estimates(np.pad(sums, ((0, 0), (0, q))), (1 - level) / 2))
    found = Effects(level=level, figures=figures, methods=(method,) * (n_groups + 1))
    return _explained(found, sandwich.trouble)


def _explained(effects: Effects, trouble: str) -> Effects:
    has_gaps = np.isnan(effects.se).any()
    return replace(effects, reason=(trouble or _UNDETERMINED) if has_gaps else "")


def why_too_few(design: Design) -> str:
    """Say why the events, cases or counts allow no test. Unequal weights make them fewer."""
    family, outcome = design.family, design.outcome
    if outcome.event is None:
        return ""
    rows = outcome.event > 0
    count = family.n_informative(outcome)
    weights = outcome.weights_of()[rows if rows.sum() == count else ~rows]
    effective, needed = weights.sum() ** 2 / (weights @ weights), _FEWEST_EVENTS[family.name]
    if round(effective) >= needed:
        return ""
    worth = f", whose weights leave {effective:.0f}" if round(effective) < count else ""
    return (
        f"No tests or intervals: too few {family.informative} ({count:,}{worth}). Below {needed}, "
        "they would give too many false findings."
    )


def rows_allow(family: Family, outcome: Outcome, n_coefficients: int) -> bool:
    needed = family.rows_per_coefficient * n_coefficients + SPARE_ROWS
    return family.n_informative(outcome) >= needed


def _why_not_unfused(design: Design, p: int) -> str:
    family, outcome = design.family, design.outcome
    if p > MOST_FEATURES or not rows_allow(family, outcome, p + design.Z.shape[1]):
        have = family.n_informative(outcome)
        return (
            f"The unfused model has too many features to be fitted: {p:,}, for {have:,} "
            f"{family.informative}."
        )
    return ""


def _from_unfused(
    design: Design, labels: Ints, chain: ChainSettings, settings: EffectSettings, threads: int
) -> Effects:
    """Sum the unfused coefficients. The groups' intervals hold for all subsets at once."""
    from scipy.special import ndtr

    n_groups, level = int(labels.max(initial=0)), settings.level
    varying = np.flatnonzero(design.X.varies)
    p, q = len(varying), design.Z.shape[1]
    if reason := _why_not_unfused(design, p) if p else "No feature varies.":
        empty = Effects.empty(n_groups, level, f"{reason} {_CURE}")
        return replace(empty, group_count=GroupCount(skipped=reason))
    sandwich, each = regress(design, lambda copy: [copy.X[:, varying]]), np.eye(p, p + q)
    figures, constant = (
        np.array(sandwich.estimates(each.sum(axis=0)[None], (1 - level) / 2)),
        np.nan,
    )
    if n_groups:
        covariances: list[Floats] = [sandwich.covariance(each)]
        if design.outcome.has_design:
            # With few clusters the estimate has low rank, and so too few ways to stray.
            covariances.append(sandwich.working_covariance(each))
        seed = derive_seed(chain.seed, "effects")
        members = labels[varying] == np.arange(1, n_groups + 1)[:, None]
        sizes = members.sum(axis=1)
        constants = np.max([constants_for_subsets(V, sizes, level, seed) for V in covariances], 0)
        groups, constant = sandwich.estimates(members @ each, ndtr(-constants)), constants.min()
        figures = np.hstack([figures, np.array(groups._replace(p_value=np.full(n_groups, np.nan)))])
    found = Effects(
        level=level,
        figures=figures,
        methods=("robust", *["simultaneous"] * n_groups),
        constant=float(constant),
        group_count=count_groups(sandwich, each, chain, settings, threads),
    )
    return _explained(found, sandwich.trouble or f"{_UNDETERMINED} {_CURE}")
