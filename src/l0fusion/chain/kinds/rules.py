"""What decides the reported fit: the first of `RULES` that holds for the `Evidence`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

# Differences in BIC, which stand for odds of about 20, 150 and millions to 1.
_POSITIVE, _STRONG, _OVERWHELMING = 6, 10, 30
# Two good fits of the same clear groups differ by about this much.
_TIE = 4
# Clear groups have this many members on average, and may cost this share of the nets' gain.
_LEAST_MEAN_SIZE = 3
_SHARE_OF_GAIN = 0.05


class Candidate(NamedTuple):
    """A sparse fit, beside the mean of the elastic nets.

    Attributes
    ----------
    lead : by how much its CV error is below the nets', in noise variances over all rows
    bic : the least BIC with the label cost in its table of K and s
    """

    lead: float = -math.inf
    bic: float = math.inf
    n_groups: int = 0
    n_members: int = 0


_UNTRIED = Candidate()


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that the rules may know.

    Attributes
    ----------
    is_tested, is_silent : whether the test of any signal ran, and whether it found none
    asked_for : the kind that the settings demand, if any
    by_cv, likeliest : the sparse fits of the lowest CV error and the highest marginal likelihood
    marginal_bic : −2 log of that marginal likelihood
    ridge_bic : the same for effects that are spread out. None where rows and features both
        exceed 600, since it needs the matrix's eigenvalues.
    standard_error : that of a lead
    nets_gain : the nets' lead over the covariates alone
    """

    is_tested: bool = True
    is_silent: bool = False
    asked_for: str = ""
    by_cv: Candidate = _UNTRIED
    likeliest: Candidate = _UNTRIED
    marginal_bic: float = math.inf
    ridge_bic: float | None = None
    standard_error: float = 0.0
    nets_gain: float = 0.0


def _leads_enough(fit: Candidate, evidence: Evidence) -> bool:
    """Weigh the CV errors by the evidence for exact groups.

    The sparse fit's error is the lowest of hundreds, and a lead in it alone is mostly luck.
    """
    if evidence.ridge_bic is None:
        return fit.lead >= evidence.standard_error
    for_groups = evidence.ridge_bic - fit.bic
    if for_groups > _OVERWHELMING:
        return fit.lead >= -min(for_groups // _OVERWHELMING, 3) * evidence.standard_error
    if for_groups > _STRONG:
        return fit.lead >= -_TIE
    return fit.lead >= 3 * evidence.standard_error


def _has_clear_groups(evidence: Evidence) -> bool:
    """Say whether the likeliest sparse fit has real groups, and loses next to nothing by them.

    CV hardly tells a right grouping from one with a needless group or zero. The evidence does.
    """
    fit = evidence.likeliest
    if fit.n_groups < 2 or fit.n_members < _LEAST_MEAN_SIZE * fit.n_groups:
        return False
    allowed = float(_TIE)
    if evidence.ridge_bic is not None:
        if evidence.marginal_bic > evidence.ridge_bic + _POSITIVE:
            return False
        allowed = min(evidence.standard_error / 2, _SHARE_OF_GAIN * max(evidence.nets_gain, 0.0))
    return fit.lead >= -allowed or _leads_enough(fit, evidence)


class Rule(NamedTuple):
    """`weighs` names the candidate whose error the rule holds against the nets', if any."""

    name: str
    holds: Callable[[Evidence], bool]
    kind: str
    weighs: str = ""


RULES = (
    Rule("untested", lambda found: not found.is_tested, "sparse"),
    Rule("no signal", lambda found: found.is_silent, "none"),
    Rule("asked for shrunk", lambda found: found.asked_for == "shrunk", "shrunk"),
    Rule("asked for sparse", lambda found: found.asked_for == "sparse", "sparse"),
    Rule("clear groups", _has_clear_groups, "sparse", "likeliest"),
    Rule("sparse leads", lambda found: _leads_enough(found.by_cv, found), "sparse", "by_cv"),
    Rule("otherwise", lambda found: True, "shrunk", "by_cv"),
)


def choose_kind(evidence: Evidence) -> Rule:
    return next(rule for rule in RULES if rule.holds(evidence))
