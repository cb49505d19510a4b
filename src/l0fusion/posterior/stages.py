"""The posterior as stages. They import the kernels late, so that reading the rules stays quick."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from l0fusion.chain import ChainResult
from l0fusion.chain.graph import FITTED_ROWS, Stage, Task
from l0fusion.numerics.arrays import Ints
from l0fusion.posterior.records import Condensed, Declined, Draws, Posterior


class Reported(NamedTuple):
    """What the posterior needs of the fit. `has_signal` is false if its test did not reject."""

    labels: Ints
    has_signal: bool


def _of_the_chain(task: Task) -> Reported:
    result = task.load(ChainResult, "refit")
    signal = result.choice.signal
    return Reported(result.fit.labels, signal is None or signal.p_value <= signal.level)


def posterior_stages(
    config: Any, reported: Callable[[Task], Reported] = _of_the_chain
) -> list[Stage]:
    """`config` has `model`, `seed` and `findings`."""
    enabled = config.findings.enabled
    return [
        Stage(
            "condense",
            partial(_condense, reported=reported),
            reads=[FITTED_ROWS, "refit"],
            settings=["model", "seed"],
            enabled=enabled,
        ),
        Stage(
            "chains",
            _chain,
            reads=["condense"],
            settings=["findings.effort", "seed"],
            axes={"chain": range(1, config.findings.chains + 1)},
            enabled=enabled,
            side_by_side=True,
        ),
        Stage(
            "findings",
            partial(_findings, reported=reported),
            reads=["refit", "condense", "chains"],
            settings=["findings"],
            enabled=enabled,
        ),
    ]


def _condense(task: Task, reported: Callable[[Task], Reported]) -> Condensed | Declined:
    from l0fusion.posterior.condensing import condense

    task.use_kernels("posterior")
    settings, labels = task.settings, reported(task).labels
    return condense(task.design, labels, settings.model, settings.seed, task.threads)


def _chain(task: Task) -> Draws | Declined:
    from l0fusion.posterior.sampling import sample_chain

    task.use_kernels("posterior")
    settings, condensed = task.settings, task.load(Condensed, "condense")
    return sample_chain(condensed, settings.findings, settings.seed, task.at["chain"] - 1)


def _findings(task: Task, reported: Callable[[Task], Reported]) -> Posterior:
    from l0fusion.posterior.summary import summarise

    task.use_kernels("posterior")
    settings, condensed = task.settings.findings, task.load(Condensed, "condense")
    chains = [task.load(Draws, "chains", chain=chain) for chain in range(1, settings.chains + 1)]
    return summarise(condensed, chains, settings, reported(task).has_signal, task.threads)
