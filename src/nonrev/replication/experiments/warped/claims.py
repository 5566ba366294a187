"""The paper's claims about Figure 5, and their checks."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.ledger.bands import bias_over_band
from nonrev.replication.ledger.estimates import (
    exact_gain,
    first,
    matching,
    normal,
    variance_ratio,
)
from nonrev.replication.ledger.verdict import (
    Check,
    Claim,
    Statement,
    at_least,
    log_normal_spread,
    simulated_ratio,
)
from nonrev.replication.tables.selection import stable_rows
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "warped_reduction": Claim(
        10, "On the warped Gaussian, σ² falls by a factor of 80", "fig5_warped", "warped-target"
    ),
    "warped_bias": Claim(
        11, "On the warped Gaussian, Euler's bias increases with α", "fig5_warped", "euler-bias"
    ),
    "metropolis_unbiased": Claim(
        12, "A Metropolis–Hastings step removes Euler's bias", "fig5_warped", "warped-target"
    ),
    "metropolis_worse": Claim(
        13, "With a Metropolis–Hastings step, σ² grows with α", "fig5_warped", "warped-target"
    ),
}

_PAPER_CHAINS = 1000  # at each α


def _paper_relative_error(euler: pd.DataFrame, alpha: float) -> float:
    """Return the relative error of the paper's estimate of σ² at this α.

    The paper takes σ² from the spread of its chains' averages. This is the error of the same
    estimator on our chains, rescaled to the paper's number of them.
    """
    rows = stable_rows(matching(euler, alpha=alpha))
    relative_error = first(rows, "ensemble_variance_se")
    variance = first(rows, "ensemble_variance")
    if variance != 0:
        relative_error /= variance
    return relative_error * math.sqrt(first(rows, "chains") / _PAPER_CHAINS)


def _check_variance_reduction(euler: pd.DataFrame, curve: pd.DataFrame) -> Iterator[Check]:
    # The paper's ratio is granted at least the error that it would have for normal averages.
    error_if_normal = math.sqrt(4 / _PAPER_CHAINS)
    measured_error = math.hypot(_paper_relative_error(euler, 0), _paper_relative_error(euler, 10))
    spread = log_normal_spread(max(error_if_normal, measured_error))
    gains = {"exact": exact_gain(curve), "simulated": variance_ratio(euler, 0, 10)}
    for basis, gain in gains.items():
        yield Check(
            id="warped_reduction",
            quantity="σ²(0)/σ²(10)",
            basis=basis,
            statement=simulated_ratio(80, spread),
            estimate=gain,
        )


def _check_bias_growth(runs: pd.DataFrame) -> Iterator[Check]:
    """Check that the bias rises from α = 0 to 10, in size and with its sign."""
    at_0 = matching(runs, alpha=0)
    at_10 = matching(runs, alpha=10)
    bias_at_0 = first(at_0, "bias")
    bias_at_10 = first(at_10, "bias")
    error = math.hypot(first(at_0, "bias_se"), first(at_10, "bias_se"))
    yield Check(
        id="warped_bias",
        quantity="|bias| at α=10 less that at α=0",
        basis="simulated",
        statement=at_least(0),
        estimate=normal(abs(bias_at_10) - abs(bias_at_0), error),
    )
    yield Check(
        id="warped_bias",
        quantity="bias at α=10 less that at α=0",
        basis="simulated",
        statement=at_least(0),
        estimate=normal(bias_at_10 - bias_at_0, error),
        reading="the bias is meant with its sign",
    )


def _check_metropolis(metropolis: pd.DataFrame) -> Iterator[Check]:
    yield Check(
        id="metropolis_unbiased",
        quantity="bias at α=10, in units of the paper's 95% error bar",
        basis="simulated",
        statement=Statement(paper=0, accept_low=-1, accept_high=1),
        estimate=bias_over_band(matching(metropolis, alpha=10)),
    )
    yield Check(
        id="metropolis_worse",
        quantity="σ²(10)/σ²(0) with that step",
        basis="simulated",
        statement=at_least(1),
        estimate=variance_ratio(metropolis, 10, 0),
    )


def checks(tables: Tables) -> Iterator[Check]:
    table = tables["warped"]
    euler = matching(table, scheme="euler")
    yield from _check_variance_reduction(euler, tables["exact/warped"])
    yield from _check_bias_growth(tables["runs/warped"])
    yield from _check_metropolis(matching(table, scheme="metropolis"))
