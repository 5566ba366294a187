"""What the paper says of Euler's best α, in our words, and the check of it."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import matching, measured, ratio
from nonrev.replication.ledger.gains import minima_of, paper_spread
from nonrev.replication.ledger.verdict import Check, Claim, simulated_lead
from nonrev.replication.tables.storage import Tables

CLAIMS = {"euler_best_alpha": Claim(18, "Its best α is 10", "fig7_cost_warped")}
ALSO_RESTS_ON = ("cost",)


def checks(tables: Tables) -> Iterator[Check]:
    minima, alphas = minima_of(tables, "cost", "warped", "euler"), (5, 10)
    printed = simulated_lead(paper_spread(tables, *(matching(minima, alpha=a) for a in alphas)))
    rows = matching(tables["runs/rechecks"], question="best_alpha")
    ours = ratio(*(measured(rows, "mse", alpha=alpha) for alpha in alphas))
    choice = "a value below 1 means that α = 5 is better, which the paper's own runs may not show"
    yield Check(
        "euler_best_alpha", "least MSE, α=5 over α=10", "simulated", printed, ours, "", choice
    )
