"""The paper's claims about Figure 6, and their checks."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import (
    VARIANCE,
    first,
    matching,
    measured,
    percent_fall,
    ratio,
    variance_ratio,
)
from nonrev.replication.ledger.verdict import (
    Check,
    Claim,
    Estimate,
    Statement,
    at_least,
    normal_spread,
    simulated_ratio,
)
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "dimer_reduction": Claim(
        14,
        "At equal time, the dimer's σ² falls by 66% with J₁ and 50% with J₂",
        "fig6_dimer",
        "dimer-target",
    ),
    "dimer_ranking": Claim(
        15, "On the dimer, J₁ gives a lower σ² than J₂", "fig6_dimer", "dimer-target"
    ),
}

_PAPER_RATIOS = {"J1": 0.34, "J2": 0.5}  # σ²(10)/σ²(0)
_SYMBOLS = {"J1": "J₁", "J2": "J₂"}
_GRANTED_BATCHES = 256  # the paper uses batch means, and does not say how many


def checks(tables: Tables) -> Iterator[Check]:
    table = tables["dimer"]
    box = first(table, "box")
    w = first(table, "w")
    reading = f"the box and w, which the paper leaves open, are {box:g} and {w:g}"
    choice = (
        "we fitted both to the paper's values of σ², and they match one of two densities in "
        "lectures on this model. The paper gives no error bar, so we allow that of "
        f"{_GRANTED_BATCHES} batch means"
    )
    for matrix, stated_ratio in _PAPER_RATIOS.items():
        paper_ratio = simulated_ratio(stated_ratio, normal_spread(_GRANTED_BATCHES))
        our_ratio = variance_ratio(matching(table, J=matrix), 10, 0)
        yield Check(
            id="dimer_reduction",
            quantity=f"fall of σ² from α=0 to 10 with {_SYMBOLS[matrix]}, %",
            basis="simulated",
            statement=Statement(*percent_fall(paper_ratio)),
            estimate=Estimate(*percent_fall(our_ratio)),
            reading=reading,
            choice=choice,
        )

    with_j1 = measured(table, VARIANCE, J="J1", alpha=10)
    with_j2 = measured(table, VARIANCE, J="J2", alpha=10)
    yield Check(
        id="dimer_ranking",
        quantity="σ²(10), J₂ over J₁",
        basis="simulated",
        statement=at_least(1),
        estimate=ratio(with_j2, with_j1),
        reading=reading,
    )
