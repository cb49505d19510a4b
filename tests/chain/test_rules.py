"""Each rule that chooses the kind of fit, on both sides of its limits."""

from dataclasses import replace

import pytest

from l0fusion.chain.kinds.deciding import KINDS
from l0fusion.chain.kinds.rules import RULES, Candidate, Evidence, choose_kind

# Nothing speaks for exact groups here. A lead has a standard error of 20.
PLAIN = Evidence(
    by_cv=Candidate(lead=-100, bic=500, n_groups=2, n_members=4),
    likeliest=Candidate(lead=-100, bic=500, n_groups=2, n_members=4),
    marginal_bic=500,
    ridge_bic=500,
    standard_error=20,
    nets_gain=100,
)
CLEAR = Candidate(lead=0, bic=500, n_groups=2, n_members=6)


def by_cv(lead, for_groups=0):
    return {"by_cv": PLAIN.by_cv._replace(lead=lead, bic=500 - for_groups)}


def likeliest(**changes):
    return {"likeliest": CLEAR._replace(**changes)}


CASES = [
    ("otherwise", {}),
    ("untested", {"is_tested": False}),
    ("no signal", {"is_silent": True}),
    ("no signal", {"is_silent": True, "asked_for": "shrunk"}),
    ("no signal", {"is_silent": True, "asked_for": "sparse"} | likeliest()),
    ("asked for shrunk", {"asked_for": "shrunk"} | likeliest() | by_cv(1000)),
    ("asked for sparse", {"asked_for": "sparse"} | likeliest()),
    # Clear groups are two or more, with three members each on average.
    ("clear groups", likeliest()),
    ("clear groups", likeliest() | by_cv(1000)),
    ("otherwise", likeliest(n_members=5)),
    ("otherwise", likeliest(n_groups=1)),
    # Spread effects may be likelier, but not by more than 6.
    ("clear groups", likeliest() | {"marginal_bic": 506}),
    ("otherwise", likeliest() | {"marginal_bic": 507}),
    # They may cost a twentieth of the nets' gain, and at most half a standard error.
    ("clear groups", likeliest(lead=-5)),
    ("otherwise", likeliest(lead=-6)),
    ("clear groups", likeliest(lead=-10) | {"nets_gain": 1000}),
    ("otherwise", likeliest(lead=-11) | {"nets_gain": 1000}),
    ("clear groups", likeliest(lead=-20, bic=469)),
    ("clear groups", likeliest(lead=-4) | {"ridge_bic": None}),
    ("otherwise", likeliest(lead=-5) | {"ridge_bic": None}),
    # The more the evidence favours groups, the less lead the sparse fit needs.
    ("sparse leads", by_cv(60)),
    ("otherwise", by_cv(59, for_groups=10)),
    ("sparse leads", by_cv(-4, for_groups=11)),
    ("otherwise", by_cv(-5, for_groups=30)),
    ("sparse leads", by_cv(-20, for_groups=31)),
    ("otherwise", by_cv(-21, for_groups=59)),
    ("sparse leads", by_cv(-60, for_groups=90)),
    ("otherwise", by_cv(-61, for_groups=900)),
    ("sparse leads", by_cv(20) | {"ridge_bic": None}),
    ("otherwise", by_cv(19, for_groups=900) | {"ridge_bic": None}),
]
KIND_OF = {"no signal": "none", "asked for shrunk": "shrunk", "otherwise": "shrunk"}


@pytest.mark.parametrize(("name", "changes"), CASES)
def test_the_first_rule_that_holds_decides(name, changes):
    rule = choose_kind(replace(PLAIN, **changes))
    assert (rule.name, rule.kind) == (name, KIND_OF.get(name, "sparse"))


def test_every_rule_has_a_case_and_every_kind_a_rule():
    assert {name for name, _ in CASES} == {rule.name for rule in RULES}
    assert {rule.kind for rule in RULES} == KINDS.keys()
