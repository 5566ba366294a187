"""What the paper says of this experiment, in our words, and the checks of it."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import matching
from nonrev.replication.ledger.gains import PAPER_CHAINS, gain, minima_of, paper_spread
from nonrev.replication.ledger.verdict import (
    Check,
    Claim,
    normal_spread,
    order_of_magnitude,
    simulated_ratio,
)
from nonrev.replication.tables.selection import confirmed_minima
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "splitting_warped": Claim(
        22, "Splitting beats MALA by 13 on the warped Gaussian", "fig7_cost_warped"
    ),
    "splitting_gaussian": Claim(
        23, "Splitting beats MALA by 20 on the standard Gaussian", "fig8_cost_gaussian"
    ),
    "splitting_vs_euler": Claim(
        24, "Its error is an order of magnitude below Euler's", "fig7_cost_warped"
    ),
}
ALSO_RESTS_ON = ("cost", "readings")

_GAIN = "least MSE, MALA over splitting"


def checks(tables: Tables) -> Iterator[Check]:
    largest = f"our largest α is {tables['splitting'].alpha.max():g}; the text names none here"
    mala, split = (
        minima_of(tables, "splitting", "warped", name) for name in ("metropolis", "splitting")
    )
    printed = simulated_ratio(13, paper_spread(tables, mala, split))
    # The paper says that these very runs were stable, which holds up to the middle α only.
    middle = matching(confirmed_minima(tables["readings"]), question="middle")
    for rows in (split, middle):
        reading = f"a large α is at most {rows.alpha.max():g}"
        yield Check("splitting_warped", _GAIN, "simulated", printed, gain(mala, rows), reading)

    # Averages of a linear observable are near normal, so their squares need no resampling.
    printed = simulated_ratio(20, normal_spread(PAPER_CHAINS))
    mala, split = (
        minima_of(tables, "splitting", "gaussian", s) for s in ("metropolis", "splitting")
    )
    yield Check("splitting_gaussian", _GAIN, "simulated", printed, gain(mala, split), "", largest)
    ours = gain(mala, matching(confirmed_minima(tables["readings"]), question="unnormalised"))
    reading = "J lacks its factor 1/√6"
    yield Check("splitting_gaussian", _GAIN, "simulated", printed, ours, reading, largest)

    choice = "the budgets are the paper's, so splitting has six times Euler's gradients"
    for target, name in (("warped", "warped"), ("gaussian", "standard")):
        ours = gain(
            minima_of(tables, "cost", target, "euler"),
            minima_of(tables, "splitting", target, "splitting"),
        )
        quantity, printed = f"least MSE, Euler over splitting, {name}", order_of_magnitude(10)
        yield Check("splitting_vs_euler", quantity, "simulated", printed, ours, "", choice)
