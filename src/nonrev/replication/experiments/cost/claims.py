"""What the paper says of this experiment, in our words, and the checks of it."""

import math
from collections.abc import Iterator

from nonrev.replication.ledger.estimates import exactly, first, matching
from nonrev.replication.ledger.gains import PAPER_CHAINS, gain, minima_of, paper_spread
from nonrev.replication.ledger.verdict import (
    Check,
    Claim,
    Estimate,
    normal_spread,
    order_of_magnitude,
    simulated_lead,
    simulated_ratio,
)
from nonrev.replication.tables.selection import confirmed_minima, stable_rows
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "euler_vs_reversible": Claim(
        16, "At equal cost, the skew drift gains an order of magnitude", "fig7_cost_warped"
    ),
    "euler_vs_mala": Claim(17, "Euler's scheme at α = 5 beats MALA by 8.8", "fig7_cost_warped"),
    "euler_gaussian": Claim(19, "On the standard Gaussian it gains little", "fig8_cost_gaussian"),
    "euler_gaussian_best": Claim(20, "There its least error is at α = 25", "fig8_cost_gaussian"),
    "euler_stability": Claim(
        21, "There α = 25 blows up beyond a step of 10⁻³", "fig8_cost_gaussian"
    ),
}


def checks(tables: Tables) -> Iterator[Check]:
    skewed, mala = (minima_of(tables, "cost", "warped", name) for name in ("euler", "metropolis"))
    at_5 = matching(skewed, alpha=5)
    quantity, printed = "least MSE, α=0 over the best α", order_of_magnitude(10)
    ours = gain(matching(skewed, alpha=0), skewed)
    yield Check("euler_vs_reversible", quantity, "simulated", printed, ours)
    printed = simulated_ratio(8.8, paper_spread(tables, mala, at_5))
    quantity = "least MSE, MALA over Euler at α=5"
    yield Check("euler_vs_mala", quantity, "simulated", printed, gain(mala, at_5))

    gaussian = matching(confirmed_minima(tables["cost"]), target="gaussian")
    ours = gain(matching(gaussian, alpha=0), matching(gaussian, alpha=25))
    quantity = "least MSE, best reversible chain over α=25"
    yield Check("euler_gaussian", quantity, "simulated", order_of_magnitude(1), ours)
    ours = gain(gaussian[gaussian.alpha != 25], matching(gaussian, alpha=25))
    quantity, printed = (
        "least MSE, best other α over α=25",
        simulated_lead(normal_spread(PAPER_CHAINS)),
    )
    yield Check("euler_gaussian_best", quantity, "simulated", printed, ours)

    limit = first(matching(tables["exact/cost"], alpha=25), "stability_limit")
    printed = order_of_magnitude(1e-3)
    yield Check("euler_stability", "stability limit at α=25", "exact", printed, exactly(limit))
    rows = stable_rows(matching(tables["cost"], target="gaussian", scheme="euler", alpha=25))
    step = max((dt for dt in rows["dt"] if math.log10(dt) % 1 == 0), default=math.nan)
    quantity, reading = (
        "last step that was stable",
        "the paper reports what it saw at powers of ten",
    )
    yield Check("euler_stability", quantity, "simulated", printed, Estimate(*3 * [step]), reading)
