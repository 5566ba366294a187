"""The paper's claim about the best α of Euler's scheme in Figure 7, and its check."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import matching, measured, ratio
from nonrev.replication.ledger.gains import minima_of, paper_spread
from nonrev.replication.ledger.verdict import Check, Claim, at_least
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "euler_best_alpha": Claim(
        18,
        "On the warped Gaussian, Euler's error is least at α = 10",
        "fig7_cost_warped",
        "euler-cost",
    )
}
ALSO_RESTS_ON = ("cost",)


def checks(tables: Tables) -> Iterator[Check]:
    minima = minima_of(tables, "cost", "warped", "euler")
    spread = paper_spread(tables, matching(minima, alpha=5), matching(minima, alpha=10))
    rows = matching(tables["runs/rechecks"], question="best_alpha")
    yield Check(
        id="euler_best_alpha",
        quantity="least MSE, α=5 over α=10",
        basis="simulated",
        statement=at_least(1),
        by_chance_from=1 / spread.high,
        estimate=ratio(measured(rows, "mse", alpha=5), measured(rows, "mse", alpha=10)),
        choice=(
            "α = 5 is better here, but the paper's 256 chains could have ranked the two either way"
        ),
    )
