"""What the paper says of this experiment, in our words, and the checks of it."""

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
    "dimer_reduction": Claim(14, "The dimer's σ² falls by 66% and 50%", "fig6_dimer"),
    "dimer_ranking": Claim(15, "J₁ gives it a lower σ² than J₂", "fig6_dimer"),
}


def checks(tables: Tables) -> Iterator[Check]:
    table = tables["dimer"]
    reading = f"the box is {first(table, 'box'):g} and w is {first(table, 'w'):g}, as in lectures"
    choice = (
        "the lectures have two densities, and we took the one that fits. The paper is granted the "
        "error of 256 batches"
    )
    for matrix, name, remaining in (("J1", "J₁", 0.34), ("J2", "J₂", 0.5)):
        printed = Statement(*percent_fall(simulated_ratio(remaining, normal_spread(256))))
        ours = Estimate(*percent_fall(variance_ratio(matching(table, J=matrix), 10, 0)))
        quantity = f"fall of σ² from α=0 to 10 with {name}, %"
        yield Check("dimer_reduction", quantity, "simulated", printed, ours, reading, choice)
    ours = ratio(*(measured(table, VARIANCE, J=matrix, alpha=10) for matrix in ("J2", "J1")))
    yield Check("dimer_ranking", "σ²(10), J₂ over J₁", "simulated", at_least(1), ours, reading)
