"""The paper's claims about the splitting scheme in Figures 7 and 8, and their checks."""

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
        22,
        "On the warped Gaussian, splitting beats MALA by 13",
        "fig7_cost_warped",
        "splitting-cost",
    ),
    "splitting_gaussian": Claim(
        23,
        "On the standard Gaussian, splitting beats MALA by 20",
        "fig8_cost_gaussian",
        "splitting-cost",
    ),
    "splitting_vs_euler": Claim(
        24,
        "Splitting's error is an order of magnitude below Euler's",
        "fig7_cost_warped",
        "splitting-cost",
    ),
}
ALSO_RESTS_ON = ("cost", "readings")

_GAIN_OVER_MALA = "least MSE, MALA over splitting"


def _check_warped_gain(tables: Tables) -> Iterator[Check]:
    mala = minima_of(tables, "splitting", "warped", "metropolis")
    splitting = minima_of(tables, "splitting", "warped", "splitting")
    statement = simulated_ratio(13, paper_spread(tables, mala, splitting))
    # The paper says that these very runs were stable, which holds up to the middle α only. One
    # reading must serve both claims, so the gain at a larger α does not count.
    at_middle_alpha = matching(confirmed_minima(tables["readings"]), question="middle")
    for minima in (at_middle_alpha, splitting):
        yield Check(
            id="splitting_warped",
            quantity=_GAIN_OVER_MALA,
            basis="simulated",
            statement=statement,
            estimate=gain(mala, minima),
            reading=f"a large α is at most {minima.alpha.max():g}",
            choice="the same runs are said to be stable, so α is limited as in claim 25",
            counts=minima is at_middle_alpha,
        )


def _check_gaussian_gain(tables: Tables) -> Iterator[Check]:
    """Check the gain with the paper's J as it is printed, and without its normalising factor."""
    mala = minima_of(tables, "splitting", "gaussian", "metropolis")
    as_printed = minima_of(tables, "splitting", "gaussian", "splitting")
    unnormalised = matching(confirmed_minima(tables["readings"]), question="unnormalised")
    # Averages of a linear observable are near normal, so their squares need no resampling.
    statement = simulated_ratio(20, normal_spread(PAPER_CHAINS))
    largest_alpha = tables["splitting"].alpha.max()
    for reading, minima in (("", as_printed), ("J lacks its factor 1/√6", unnormalised)):
        yield Check(
            id="splitting_gaussian",
            quantity=_GAIN_OVER_MALA,
            basis="simulated",
            statement=statement,
            estimate=gain(mala, minima),
            reading=reading,
            choice=f"our largest α is {largest_alpha:g}; the text names none here",
        )


def _check_gain_over_euler(tables: Tables) -> Iterator[Check]:
    for target, name in (("warped", "warped"), ("gaussian", "standard")):
        euler = minima_of(tables, "cost", target, "euler")
        splitting = minima_of(tables, "splitting", target, "splitting")
        yield Check(
            id="splitting_vs_euler",
            quantity=f"least MSE, Euler over splitting, {name}",
            basis="simulated",
            statement=order_of_magnitude(10),
            estimate=gain(euler, splitting),
            choice="the budgets are the paper's, so splitting has six times Euler's gradients",
        )


def checks(tables: Tables) -> Iterator[Check]:
    yield from _check_warped_gain(tables)
    yield from _check_gaussian_gain(tables)
    yield from _check_gain_over_euler(tables)
