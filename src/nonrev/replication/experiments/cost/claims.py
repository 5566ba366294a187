"""What the paper says of this experiment, in our words, and the checks of it."""

import math
from collections.abc import Iterator

from nonrev.replication.ledger.estimates import exactly, first, matching
from nonrev.replication.ledger.gains import PAPER_CHAINS, gain, minima_of, paper_spread
from nonrev.replication.ledger.verdict import (
    Check,
    Claim,
    Estimate,
    order_of_magnitude,
    simulated_lead,
    simulated_ratio,
)
from nonrev.replication.tables.selection import confirmed_minima, sound
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "euler_vs_reversible": Claim(14, "At equal cost, the skew drift gains an order of magnitude"),
    "euler_vs_mala": Claim(15, "Euler's scheme at α = 5 beats MALA by 8.8"),
    "euler_best_alpha": Claim(16, "Its best α is 10"),
    "euler_gaussian": Claim(17, "On the standard Gaussian it gains little"),
    "euler_stability": Claim(18, "There α = 25 blows up beyond a step of 10⁻³"),
}


def checks(tables: Tables) -> Iterator[Check]:
    skewed, mala = (minima_of(tables, "cost", "warped", name) for name in ("euler", "metropolis"))
    at_5, at_10 = (matching(skewed, alpha=alpha) for alpha in (5, 10))
    quantity, printed = "least MSE, α=0 over the best α", order_of_magnitude(10)
    ours = gain(matching(skewed, alpha=0), skewed)
    yield Check("euler_vs_reversible", quantity, "simulated", printed, ours)
    printed = simulated_ratio(8.8, paper_spread(tables, mala, at_5))
    quantity = "least MSE, MALA over Euler at α=5"
    yield Check("euler_vs_mala", quantity, "simulated", printed, gain(mala, at_5))
    others, quantity = skewed[skewed.alpha != 10], "least MSE, best other α over α=10"
    printed = simulated_lead(paper_spread(tables, others, at_10))
    lead, choice = gain(others, at_10), ""
    # Two minima this close are ranked by which search was luckier, and no interval covers that.
    if first(tables["cost"], "chains") < PAPER_CHAINS:
        lead, choice = (
            Estimate(lead.ours),
            "a search on fewer chains than the paper's ranks nothing",
        )
    yield Check("euler_best_alpha", quantity, "simulated", printed, lead, "", choice)

    gaussian = matching(confirmed_minima(tables["cost"]), target="gaussian")
    ours = gain(matching(gaussian, alpha=0), matching(gaussian, alpha=25))
    quantity = "least MSE, best reversible chain over α=25"
    yield Check("euler_gaussian", quantity, "simulated", order_of_magnitude(1), ours)

    limit = first(matching(tables["exact/cost"], alpha=25), "stability_limit")
    printed = order_of_magnitude(1e-3)
    yield Check("euler_stability", "stability limit at α=25", "exact", printed, exactly(limit))
    rows = sound(matching(tables["cost"], target="gaussian", scheme="euler", alpha=25))
    step = max((dt for dt in rows["dt"] if math.log10(dt) % 1 == 0), default=math.nan)
    quantity, reading = (
        "last step that was stable",
        "the paper reports what it saw at powers of ten",
    )
    yield Check("euler_stability", quantity, "simulated", printed, Estimate(*3 * [step]), reading)
