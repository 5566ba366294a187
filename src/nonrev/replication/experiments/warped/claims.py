"""What the paper says of this experiment, in our words, and the checks of it."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.experiments.warped.bias import first_order_biases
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
    Z_95,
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

_PAPER_CHAINS, _PAPER_TIME = 1000, 1e5


def _bias_growth(rows: pd.DataFrame) -> Estimate:
    (at_0, error_0), (at_10, error_10) = (measured(rows, "mean", alpha=alpha) for alpha in (0, 10))
    truth = first(rows, "exact_mean")
    return normal(abs(at_10 - truth) - abs(at_0 - truth), math.hypot(error_0, error_10))


def _ensemble_error(rows: pd.DataFrame) -> float:
    """The relative error of the paper's estimator of σ², as our chains show it, at its size."""
    measured_error = first(rows, "ensemble_variance_se") / (first(rows, "ensemble_variance") or 1)
    return measured_error * math.sqrt(first(rows, "chains") / _PAPER_CHAINS)


def checks(tables: Tables) -> Iterator[Check]:
    euler, adjusted = (matching(tables["warped"], scheme=name) for name in ("euler", "metropolis"))
    errors = (_ensemble_error(stable_rows(matching(euler, alpha=alpha))) for alpha in (0, 10))
    error = max(math.sqrt(4 / _PAPER_CHAINS), math.hypot(*errors))
    printed = simulated_ratio(80, log_normal_spread(error))
    gains = {
        "exact": exact_gain(tables["exact/warped"]),
        "simulated": variance_ratio(euler, 0, 10),
    }
    for basis, gain in gains.items():
        yield Check("warped_reduction", "σ²(0)/σ²(10)", basis, printed, gain)

    quantity = "|bias| at α=10 less that at α=0"
    yield Check("warped_bias", quantity, "simulated", at_least(0), _bias_growth(euler))
    at_0, at_10 = abs(first_order_biases(tables, (0, 10)))
    choice = "the bias is that at the paper's step, to first order"
    yield Check("warped_bias", quantity, "exact", at_least(0), exactly(at_10 - at_0), "", choice)
    rows = matching(adjusted, alpha=10)
    mean, error = measured(rows, "mean")
    band = Z_95 * math.sqrt(abs(first(rows, "asymptotic_variance")) / _PAPER_TIME) or math.nan
    bias = normal((mean - first(rows, "exact_mean")) / band, error / band)
    quantity = "its bias at α=10 over the band's half-width"
    yield Check("metropolis_unbiased", quantity, "simulated", Statement(0, -1, 1), bias)
    quantity, loss = "σ²(10)/σ²(0) with accept-reject", variance_ratio(adjusted, 10, 0)
    yield Check("metropolis_worse", quantity, "simulated", at_least(1), loss)
