"""One repetition at one size: several tests, and one whole fit with its claims."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from l0fusion.chain import ChainResult, Design
from l0fusion.chain.graph import run_stages
from l0fusion.chain.signal import find_signal
from l0fusion.chain.sparsity import SPARSITY_FOLDS
from l0fusion.errors import L0FusionError
from l0fusion.inference.estimation import MOST_FEATURES, rows_allow
from l0fusion.inference.pooling import regress
from l0fusion.inference.resampling import inner_settings, tune_and_fit
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.planning.population import Population
from l0fusion.planning.settings import TESTS_PER_FIT
from l0fusion.posterior.records import Posterior
from l0fusion.posterior.stages import posterior_stages
from l0fusion.storage.records import Stored
from l0fusion.studies.designs import labels_of
from l0fusion.studies.measures import nmi


@dataclass(frozen=True, eq=False)
class PlanRun(Stored):
    """A study that cannot be analysed finds nothing.

    Attributes
    ----------
    tests : array of shape (T, 3). For each data set: whether the test of any signal rejects,
        whether the overall effect's interval excludes zero, and its width or NaN.
    claimed, claimed_alone : the shares of the true members in a true claim, and in one of their own
    width : the mean width of the reported groups' intervals, or NaN
    """

    tests: Floats
    claimed: float = 0.0
    claimed_alone: float = 0.0
    n_claims: int = 0
    n_false: int = 0
    nmi: float = 0.0
    width: float = np.nan
    has_failed: bool = False


def repeat(population: Population, n: int, number: int, config: Any) -> PlanRun:
    """`config` has the chain's sections, `findings` and `effects.level`."""
    rng = np.random.default_rng(derive_seed(config.seed, "plan", n, number))
    # A plan asks what is found, and not whether it is proven best.
    chain = inner_settings(config.chain, 0.0, "plan", n, number)
    with serial_blas():
        found = []
        for _ in range(TESTS_PER_FIT):
            design = population.draw(n, rng)
            found.append(tests_of(design, chain, config.effects.level))
    tests = np.array(found)
    result = tune_and_fit(design, chain, SPARSITY_FOLDS, 1, None)
    if isinstance(result, str):
        return PlanRun(tests, has_failed=True)
    known: Any = {"refit": {(): result}}
    stages = [replace(stage, enabled=True) for stage in posterior_stages(config)]
    posterior = run_stages(stages, design, config, known=known)["findings"][()]
    return _judged(tests, result, posterior, population.coef)


def tests_of(design: Design, chain: Any, level: float) -> tuple[bool, bool, float]:
    try:
        design.family.check(design.outcome)
        signal = find_signal(design, chain)
    except L0FusionError:
        return False, False, np.nan
    p, lower, upper = design.n_features, np.nan, np.nan
    if p <= MOST_FEATURES and rows_allow(design.family, design.outcome, p + design.Z.shape[1]):
        varying = design.X[:, design.X.varies]
        fitted = regress(design, lambda _: [varying])
        overall = 1.0 * (np.arange(fitted.width) < varying.shape[1])
        _, _, [lower], [upper], _ = fitted.estimates(overall[None], (1 - level) / 2)
    return signal.p_value <= signal.level, lower * upper > 0, upper - lower


def _judged(tests: Floats, result: ChainResult, posterior: Posterior, coef: Floats) -> PlanRun:
    true = [claim for claim in posterior.claims if claim.sign * coef[claim.members].sum() > 1e-12]
    n_members = max(int(np.count_nonzero(coef)), 1)
    widths = posterior.upper - posterior.lower
    widths = widths[np.isfinite(widths)]
    return PlanRun(
        tests,
        claimed=sum(int(np.count_nonzero(coef[claim.members])) for claim in true) / n_members,
        claimed_alone=sum(len(claim.members) == 1 for claim in true) / n_members,
        n_claims=len(posterior.claims),
        n_false=len(posterior.claims) - len(true),
        nmi=nmi(result.fit.labels, labels_of(coef)),
        width=float(widths.mean()) if len(widths) else np.nan,
    )
