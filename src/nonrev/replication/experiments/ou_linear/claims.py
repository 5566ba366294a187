"""The paper's claim about Figure 2(a), and its checks."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import exactly, first, matching
from nonrev.replication.ledger.verdict import Check, Claim, formula
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "linear_limits": Claim(
        5,
        "On a Gaussian, σ² of three linear observables tends to 0, 4/3 and 2",
        "fig2_gaussian",
        "gaussian-targets",
    ),
}

_PAPER_LIMITS = {"l1.x": 0, "l2.x": 4 / 3, "l3.x": 2}  # of σ² as α → ∞, by the observable
_SYMBOLS = {"l1.x": "l₁·x", "l2.x": "l₂·x", "l3.x": "l₃·x"}
_DECIMALS = 12  # so that a limit of 0 is not reported as its rounding error


def checks(tables: Tables) -> Iterator[Check]:
    curves = tables["exact/ou_linear"]
    for observable, paper_limit in _PAPER_LIMITS.items():
        limit = first(matching(curves, observable=observable), "limit")
        yield Check(
            id="linear_limits",
            quantity=f"σ²(∞) for {_SYMBOLS[observable]}",
            basis="exact",
            statement=formula(paper_limit),
            estimate=exactly(round(limit, _DECIMALS)),
        )
