"""A conservative test of "K groups suffice", from the solver's lower bound.

Measure the distance from the unfused estimates b by their robust covariance V. If the truth has at
most K groups, one grouping into exactly K holds it, and the least (b − β)ᵀV⁻¹(b − β) there is
about chi-square on p − K degrees of freedom. The least over all groupings is no larger, and the
solver's bound no larger still. A heuristic's value would be too large, and so prove nothing.
With clear groups none of that slack is left, so the test counts one degree of freedom more.
"""

from dataclasses import replace

import numpy as np

from l0fusion import solvers
from l0fusion.chain.settings import ChainSettings
from l0fusion.errors import L0FusionError
from l0fusion.inference.effect_records import GroupCount
from l0fusion.inference.robust import Regression
from l0fusion.inference.settings import EffectSettings
from l0fusion.inference.wald import hotelling
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import derive_seed
from l0fusion.solvers.problem import Constraints, Options, Problem

# Beyond these, the bound stays near zero and the test can say nothing.
_MOST_FEATURES = 100
_MOST_GROUPS = 10
# V needs this many degrees of freedom beyond its size.
_SPARE_FREEDOM = 4


def count_groups(
    sandwich: Regression, each: Floats, chain: ChainSettings, settings: EffectSettings, threads: int
) -> GroupCount:
    """Test K = 0, 1, ... in turn until one stands, which keeps the level over all of them.

    The rows of `each` pick the features' coefficients out of the `sandwich`.
    """
    if (p := len(each)) > _MOST_FEATURES:
        return GroupCount(skipped=f"The test takes at most {_MOST_FEATURES} features, not {p:,}.")
    unfused = sandwich.estimates(each, 0.5)
    if np.isnan(unfused.se).any() or not unfused.se.all():
        reason = sandwich.trouble or "Features are collinear, or fit the outcome exactly."
        return GroupCount(skipped=reason)
    shares, freedoms = np.array([sandwich.small_sample(line) for line in each]).T
    freedom = float(1 / np.mean(1 / freedoms))
    values, vectors = np.linalg.eigh(sandwich.covariance(each) / np.outer(unfused.se, unfused.se))
    if freedom < p + _SPARE_FREEDOM or values[0] < 1e-12:
        return GroupCount(
            skipped=f"The covariance of {p} unfused effects cannot be estimated from about "
            f"{freedom:.0f} degrees of freedom."
        )
    factor = (vectors * np.sqrt(min(shares.min(), 1.0) / values)).T / unfused.se
    # The whitened estimates have a variance of 1.
    problem = Problem.from_data(factor, factor @ unfused.estimate).with_noise(100.0 * p, 100 * p)

    def p_value(objective: float, n_groups: int) -> float:
        """Hotelling's allowance for the noise in V, and one degree of freedom to spare."""
        return hotelling(max(objective, 0.0), p - n_groups + 1, freedom)

    seed = derive_seed(chain.seed, "group count")
    options = Options(chain.solver.name, effort=settings.effort, threads=threads, seed=seed)
    found, alpha = [p_value(problem.null_rss, 0)], 1 - settings.level
    while found[-1] <= alpha and (n_groups := len(found)) < min(p, _MOST_GROUPS + 1):
        rules = Constraints(n_groups)
        # If a grouping that is quickly found stands, no bound can reject.
        best = solvers.solve(problem, rules, replace(options, effort=0))
        value = best.deviance
        if p_value(value, n_groups) <= alpha:
            try:
                value = solvers.solve(problem, rules, options, best.labels).lower_bound
            except L0FusionError as error:
                return GroupCount(skipped=str(error))
        found.append(p_value(value, n_groups))
    return GroupCount(p_values=np.array(found), alpha=alpha)
