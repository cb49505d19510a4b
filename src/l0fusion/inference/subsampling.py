"""Stability: screening and fitting repeated on subsamples, at the K and s of all rows."""

from collections.abc import Iterable, Sequence

import numpy as np

from l0fusion import solvers
from l0fusion.chain.design import Design
from l0fusion.chain.kinds.kind import ChainResult, Choice, Kind, Limits
from l0fusion.chain.kinds.sparse import SparseFit
from l0fusion.chain.settings import ChainSettings
from l0fusion.families.newton import ConvergenceError
from l0fusion.inference.records import Stability
from l0fusion.inference.resampling import as_chosen, inner_settings, shortage
from l0fusion.inference.settings import StabilitySettings
from l0fusion.numerics.parallel import thread_map
from l0fusion.solvers.solution import InfeasibleError

_SPARSE = SparseFit(Choice(SparseFit.name))


def fit_subsamples(
    design: Design,
    chain: ChainSettings,
    result: ChainResult,
    settings: StabilitySettings,
    indices: Iterable[int],
    threads: int = 1,
    deadline: float | None = None,
) -> Stability:
    """Fit a batch of the subsamples, which are numbered from 0, as the chain's final fit was."""
    n_nonzero = result.selection.max_nonzero if result.fit.solution.n_groups else 0
    limits = Limits(result.sparsity, result.selection.n_groups, n_nonzero)
    chain = as_chosen(chain, result)
    return fit_within(limits, design, chain, settings, indices, threads, deadline, result.kind)


def fit_within(
    limits: Limits,
    design: Design,
    chain: ChainSettings,
    settings: StabilitySettings,
    indices: Iterable[int],
    threads: int,
    deadline: float | None = None,
    kind: Kind = _SPARSE,
) -> Stability:
    """Screen and fit each of the subsamples `indices`, with no tuning."""
    typical = design.outcome.subset(design.outcome.split(settings.fraction, chain.seed)[0])
    if limits.max_nonzero == 0:
        return Stability(skipped="No feature was selected, so there is no grouping to repeat.")
    if reason := shortage(design, typical, "a subsample", "stability.fraction"):
        return Stability(skipped=reason)

    def fit_one(index: int) -> Stability:
        inner = inner_settings(chain, settings.effort, "stability", index)
        rows, _ = design.outcome.split(settings.fraction, inner.seed)
        labels = kind.repeat(design.subset(rows).copy(index), limits, inner, deadline)
        selected = np.flatnonzero(labels)
        return Stability(
            n_features=design.n_features,
            n_rows=len(typical),
            n_subsamples=1,
            subsample=np.full(len(selected), index),
            feature=selected,
            label=labels[selected],
        )

    # A Gurobi environment serves one model at a time.
    at_once = threads if chain.solver.name == "native" else 1
    with solvers.solver_session(chain.solver.name):
        try:
            return combine(thread_map(fit_one, indices, at_once))
        except InfeasibleError as error:
            return Stability(skipped=f"A subsample has no grouping at the chosen K and s. {error}")
        except ConvergenceError as error:
            return Stability(skipped=f"A subsample could not be fitted. {error}")


def combine(parts: Sequence[Stability]) -> Stability:
    """Join batches of subsamples, given in any order."""
    if skipped := sorted(part.skipped for part in parts if part.skipped):
        return Stability(skipped=skipped[0])
    subsample = np.concatenate([part.subsample for part in parts])
    order = np.argsort(subsample, kind="stable")
    return Stability(
        n_features=parts[0].n_features,
        n_rows=parts[0].n_rows,
        n_subsamples=sum(part.n_subsamples for part in parts),
        subsample=subsample[order],
        feature=np.concatenate([part.feature for part in parts])[order],
        label=np.concatenate([part.label for part in parts])[order],
    )
