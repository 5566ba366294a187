"""What the paper says of this experiment, in our words, and the checks of it."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import first, matching, percent_fall, variance_ratio
from nonrev.replication.ledger.verdict import (
    Check,
    Claim,
    Estimate,
    Statement,
    normal_spread,
    simulated_ratio,
)
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "dimer_reduction": Claim(13, "The dimer's σ² falls by 66% and 50%"),
}


def checks(tables: Tables) -> Iterator[Check]:
    table = tables["dimer"]
    choice = (
        f"the box is {first(table, 'box'):g} and w is {first(table, 'w'):g}, both fitted to these "
        "two percentages, so agreement is no test. The paper is granted the error of 256 batches, "
        "as it does not state their number"
    )
    for matrix, name, remaining in (("J1", "J₁", 0.34), ("J2", "J₂", 0.5)):
        printed = Statement(*percent_fall(simulated_ratio(remaining, normal_spread(256))))
        ours = Estimate(*percent_fall(variance_ratio(matching(table, J=matrix), 10, 0)))
        quantity = f"fall of σ² from α=0 to 10 with {name}, %"
        yield Check("dimer_reduction", quantity, "simulated", printed, ours, "", choice, True)
