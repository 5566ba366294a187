"""The paper's claims about Figure 5, and their checks."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.experiments.warped.bias import first_order_biases
from nonrev.replication.ledger.bands import bias_over_band
from nonrev.replication.ledger.estimates import (
    exact_gain,
    exactly,
    first,
    matching,
    measured,
    normal,
    variance_ratio,
)
from nonrev.replication.ledger.verdict import (
    Check,
    Claim,
    Estimate,
    Statement,
    at_least,
    log_normal_spread,
    simulated_ratio,
)
from nonrev.replication.tables.selection import stable_rows
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "warped_reduction": Claim(10, "The warped Gaussian gains a factor 80", "fig5_warped"),
    "warped_bias": Claim(11, "Its bias grows with α", "fig5_warped"),
    "metropolis_unbiased": Claim(12, "An accept test removes that bias", "fig5_warped"),
    "metropolis_worse": Claim(13, "With an accept test, σ² grows with α", "fig5_warped"),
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


def _bias_growth(euler: pd.DataFrame) -> Estimate:
    """Return the simulated |bias| at α = 10 less that at α = 0."""
    mean_at_0, error_at_0 = measured(euler, "mean", alpha=0)
    mean_at_10, error_at_10 = measured(euler, "mean", alpha=10)
    exact_mean = first(euler, "exact_mean")
    growth = abs(mean_at_10 - exact_mean) - abs(mean_at_0 - exact_mean)
    return normal(growth, math.hypot(error_at_0, error_at_10))


def _check_bias_growth(euler: pd.DataFrame, tables: Tables) -> Iterator[Check]:
    quantity = "|bias| at α=10 less that at α=0"
    yield Check(
        id="warped_bias",
        quantity=quantity,
        basis="simulated",
        statement=at_least(0),
        estimate=_bias_growth(euler),
    )
    bias_at_0, bias_at_10 = first_order_biases(tables, (0, 10))
    yield Check(
        id="warped_bias",
        quantity=quantity,
        basis="exact",
        statement=at_least(0),
        estimate=exactly(abs(bias_at_10) - abs(bias_at_0)),
        choice="the bias is that at the paper's step, to first order",
    )


def _check_metropolis(metropolis: pd.DataFrame) -> Iterator[Check]:
    yield Check(
        id="metropolis_unbiased",
        quantity="its bias at α=10 over the band's half-width",
        basis="simulated",
        statement=Statement(paper=0, accept_low=-1, accept_high=1),
        estimate=bias_over_band(matching(metropolis, alpha=10)),
    )
    yield Check(
        id="metropolis_worse",
        quantity="σ²(10)/σ²(0) with accept-reject",
        basis="simulated",
        statement=at_least(1),
        estimate=variance_ratio(metropolis, 10, 0),
    )


def checks(tables: Tables) -> Iterator[Check]:
    table = tables["warped"]
    euler = matching(table, scheme="euler")
    yield from _check_variance_reduction(euler, tables["exact/warped"])
    yield from _check_bias_growth(euler, tables)
    yield from _check_metropolis(matching(table, scheme="metropolis"))
