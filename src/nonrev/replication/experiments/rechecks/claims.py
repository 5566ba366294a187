"""The paper's claim about the best α of Euler's scheme in Figure 7, and its check."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import matching, measured, ratio
from nonrev.replication.ledger.gains import minima_of, paper_spread
from nonrev.replication.ledger.verdict import Check, Claim, simulated_lead
from nonrev.replication.tables.storage import Tables

CLAIMS = {"euler_best_alpha": Claim(18, "Its best α is 10", "fig7_cost_warped")}
ALSO_RESTS_ON = ("cost",)


def checks(tables: Tables) -> Iterator[Check]:
    minima = minima_of(tables, "cost", "warped", "euler")
    spread = paper_spread(tables, matching(minima, alpha=5), matching(minima, alpha=10))
    rows = matching(tables["runs/rechecks"], question="best_alpha")
    yield Check(
        id="euler_best_alpha",
        quantity="least MSE, α=5 over α=10",
        basis="simulated",
        statement=simulated_lead(spread),
        estimate=ratio(measured(rows, "mse", alpha=5), measured(rows, "mse", alpha=10)),
        choice=(
            "a value below 1 means that α = 5 is better, which the paper's own runs may not show"
        ),
    )
