"""From the chains to claims and effects, once the chains agree."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from l0fusion.numerics.arrays import Floats, Ints
from l0fusion.numerics.parallel import serial_blas, thread_map
from l0fusion.posterior.blocks import find_claims, has_sign
from l0fusion.posterior.convergence import diagnose
from l0fusion.posterior.records import Claim, Condensed, Declined, Draws, Posterior
from l0fusion.posterior.sampling import run_longer
from l0fusion.posterior.settings import FindingsSettings

MOST_R_HAT = 1.05
LEAST_EFFECTIVE_SIZE = 100
# Chains that disagree go on for so many times their first length.
_LONGER = (3, 9)
# A feature's sign is checked if some chain gives it this chance.
_LIKELY = 0.5
_RULED_OUT = 0.02


class _Checked(NamedTuple):
    """The diagnostics of the claims come first, then those of the effects and the signs."""

    claims: list[Claim]
    r_hat: Floats
    effective_size: Floats

    @property
    def agreed(self) -> np.ndarray:
        return (self.r_hat <= MOST_R_HAT) & (self.effective_size >= LEAST_EFFECTIVE_SIZE)


def _check(condensed: Condensed, chains: Sequence[Draws], rate: float | None) -> _Checked:
    """Find the claims, if there is a `rate`. Members are numbered among the sampled features."""
    units = condensed.position[condensed.position >= 0]
    coef = np.array([chain.coef[:, units] for chain in chains])
    correlation = np.ascontiguousarray(condensed.correlation[np.ix_(units, units)])
    claims = find_claims(coef.reshape(-1, len(units)), correlation, rate) if rate else []
    watched = [has_sign(coef, claim.members, claim.sign) for claim in claims]
    effects = np.array([chain.effects for chain in chains])
    for effect in np.moveaxis(effects, 2, 0):
        watched.append(np.searchsorted(np.sort(effect, axis=None), effect))
    for signed in (coef > 0, coef < 0):
        likely = signed.mean(axis=1).max(axis=0) > _LIKELY
        watched.extend(np.moveaxis(signed[..., likely], 2, 0))
    watched.append(np.zeros(coef.shape[:2], np.bool_))
    found = [
        diagnose(np.stack(watched[first : first + 32], axis=2).astype(np.float64))
        for first in range(0, len(watched), 32)
    ]
    return _Checked(claims, *np.hstack(found))


def _sharing(chains: Sequence[Draws], units: Ints) -> Floats:
    shared = np.zeros((len(units), len(units)))
    for chain in chains:
        labels = chain.labels[:, units]
        for group in range(1, labels.max(initial=0) + 1):
            is_member = (labels == group).astype(np.float64)
            shared += is_member.T @ is_member
    shared /= sum(len(chain.labels) for chain in chains)
    # Features that are linked share their whole coefficient, in a group or not.
    shared[units[:, None] == units] = 1.0
    return shared


def _intervals(chains: Sequence[Draws], level: float) -> tuple[Floats, Floats, Floats]:
    """Give the lower ends, the medians and the upper ends.

    An interval holds both with a background and without, unless the data rule out one of the two.
    """
    effects = np.concatenate([chain.effects for chain in chains])
    is_sparse = np.concatenate([chain.grid_points[:, 0] == 0 for chain in chains])
    parts = [effects[kind] for kind in (is_sparse, ~is_sparse) if kind.mean() >= _RULED_OUT]
    tail = (1 - level) / 2
    ends = np.array([np.quantile(part, [tail, 1 - tail], axis=0) for part in [effects, *parts]])
    return ends[:, 0].min(axis=0), np.median(effects, axis=0), ends[:, 1].max(axis=0)


def _warning(checked: _Checked, withheld: int) -> str:
    if checked.agreed.all():
        return ""
    text = (
        f"The chains disagree (R-hat {checked.r_hat.max():.2f}, effective size "
        f"{checked.effective_size.min():.0f}), so the probabilities and intervals are rough."
    )
    if withheld:
        text += f" {withheld} {'claim was' if withheld == 1 else 'claims were'} withheld."
    return f"{text} Raise the effort of the findings for longer chains."


def summarise(
    condensed: Condensed | Declined,
    chains: Sequence[Draws | Declined],
    settings: FindingsSettings,
    has_signal: bool = True,
    threads: int = 1,
) -> Posterior:
    """Pool the chains, after running them longer if they disagree.

    `has_signal` is false if the test of any signal did not reject. Nothing is then claimed.
    """
    empty = Posterior(level=settings.level, false_discovery_rate=settings.false_discovery_rate)
    if isinstance(condensed, Declined):
        return replace(empty, skipped=condensed.reason)
    draws = [chain for chain in chains if isinstance(chain, Draws)]
    rate = settings.false_discovery_rate if has_signal else None
    checked = _check(condensed, draws, rate)
    for factor in _LONGER:
        if checked.agreed.all():
            break
        longer = partial(run_longer, condensed, effort=factor * settings.effort)
        draws = thread_map(longer, draws, threads)
        checked = _check(condensed, draws, rate)

    features = np.flatnonzero(condensed.position >= 0)
    claims = tuple(
        replace(claim, members=features[claim.members])
        for claim, agreed in zip(checked.claims, checked.agreed, strict=False)
        if agreed
    )
    coef = np.concatenate([chain.coef for chain in draws])
    chances = condensed.outside.copy()
    chances[:, features] = np.mean([coef > 0, coef < 0], axis=1)[:, condensed.position[features]]
    lower, effect, upper = _intervals(draws, settings.level)
    if condensed.refitted is not None:
        half = (upper - lower) / 2
        lower = np.minimum(lower, condensed.refitted - half)
        upper = np.maximum(upper, condensed.refitted + half)
    if condensed.withheld:
        lower, effect, upper = np.full((3, len(effect)), np.nan)
    warning = _warning(checked, len(checked.claims) - len(claims))
    found = replace(
        empty,
        p_positive=chances[0],
        p_negative=chances[1],
        claims=claims,
        effect=effect,
        lower=lower,
        upper=upper,
        r_hat=float(checked.r_hat.max()),
        effective_size=float(checked.effective_size.min()),
        n_draws=len(coef),
        warning=f"{warning} {condensed.withheld}".strip(),
    )
    with serial_blas():
        return replace(found, sharing=_sharing(draws, condensed.position[found.claimed]))
