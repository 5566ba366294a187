"""Checks of the paper's three numerical examples."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.ledger.estimates import (
    exactly,
    first,
    matching,
    measured,
    normal,
    percent_fall,
    variance_ratio,
)
from nonrev.replication.ledger.verdict import (
    Z_95,
    Check,
    Estimate,
    Statement,
    at_least,
    log_normal_spread,
    normal_spread,
    order_of_magnitude,
    simulated_ratio,
)
from nonrev.replication.tables.selection import samples_the_target, sound
from nonrev.replication.tables.storage import Tables

_VARIANCE = "asymptotic_variance"
_PAPER_TIME = 1e5
_PAPER_CHAINS = 1000
_SCALED = "the drift is −β(I + αJ)∇V, as the paper's introduction defines it"


def _exact_gain(curve: pd.DataFrame) -> Estimate:
    at_0, at_10 = (first(matching(curve, paper_alpha=alpha), _VARIANCE) for alpha in (0, 10))
    return exactly(at_0 / at_10)


def _at_a_sound_step(tables: Tables, reading: str) -> pd.DataFrame:
    """The rows of f at the largest step at which the chains of α = 0 and 10 both sample π."""
    rows = pd.concat([tables["periodic"], tables["periodic_step_bias"]])
    rows = matching(rows[samples_the_target(rows)], reading=reading, observable="f")
    steps = set(matching(rows, paper_alpha=0)["dt"]) & set(matching(rows, paper_alpha=10)["dt"])
    return matching(rows, dt=max(steps, default=math.nan))


def periodic(tables: Tables) -> Iterator[Check]:
    curves, printed = matching(tables["exact/periodic"], observable="f"), order_of_magnitude(100)
    for reading, assumed in (("printed", ""), ("scaled", _SCALED)):
        quantity, rows = f"σ²(0)/σ²(10), {reading} drift", _at_a_sound_step(tables, reading)
        choice = "J is the plane rotation, and the step is the largest at which the chain samples π"
        gains = {
            "exact": _exact_gain(matching(curves, reading=reading)),
            "simulated": variance_ratio(rows, 0, 10, axis="paper_alpha"),
        }
        for basis, gain in gains.items():
            yield Check("periodic_reduction", quantity, basis, printed, gain, assumed, choice)
    # The reading that gives the claimed gain is the one under which the paper can have seen this.
    rows = matching(tables["periodic"], reading="scaled", observable="f", paper_alpha=10)
    mean, error = measured(rows, "mean")
    band = Z_95 * math.sqrt(abs(first(rows, _VARIANCE)) / _PAPER_TIME) or math.nan
    bias = normal((mean - first(rows, "exact_mean")) / band, error / band)
    quantity = "bias of f at α=10 over the band's half-width"
    choice = "the step is Δt/β, at which symmetry keeps the mean of f although π is not sampled"
    yield Check(
        "periodic_unbiased", quantity, "simulated", Statement(0, -1, 1), bias, _SCALED, choice
    )


def _bias_growth(rows: pd.DataFrame) -> Estimate:
    (at_0, error_0), (at_10, error_10) = (measured(rows, "mean", alpha=alpha) for alpha in (0, 10))
    truth = first(rows, "exact_mean")
    return normal(abs(at_10 - truth) - abs(at_0 - truth), math.hypot(error_0, error_10))


def _ensemble_error(rows: pd.DataFrame) -> float:
    """The relative error of the paper's estimator of σ², as our chains show it, at its size."""
    measured_error = first(rows, "ensemble_variance_se") / (first(rows, "ensemble_variance") or 1)
    return measured_error * math.sqrt(first(rows, "chains") / _PAPER_CHAINS)


def warped(tables: Tables) -> Iterator[Check]:
    euler, adjusted = (matching(tables["warped"], scheme=name) for name in ("euler", "metropolis"))
    errors = (_ensemble_error(sound(matching(euler, alpha=alpha))) for alpha in (0, 10))
    error = max(math.sqrt(4 / _PAPER_CHAINS), math.hypot(*errors))
    printed = simulated_ratio(80, log_normal_spread(error))
    gains = {
        "exact": _exact_gain(tables["exact/warped"]),
        "simulated": variance_ratio(euler, 0, 10),
    }
    for basis, gain in gains.items():
        yield Check("warped_reduction", "σ²(0)/σ²(10)", basis, printed, gain)

    quantity = "|bias| at α=10 less that at α=0"
    yield Check("warped_bias", quantity, "simulated", at_least(0), _bias_growth(euler))
    others = tables["warped_step_bias"]
    if (step := others["dt"].max()) > first(euler, "dt"):
        growth = _bias_growth(matching(others, dt=step))
        reading = f"the claim is about Euler's scheme at any step; ours is {step:g}, to magnify it"
        yield Check("warped_bias", quantity, "simulated", at_least(0), growth, reading)
    quantity, loss = "σ²(10)/σ²(0) with accept-reject", variance_ratio(adjusted, 10, 0)
    yield Check("metropolis_worse", quantity, "simulated", at_least(1), loss)


def dimer(tables: Tables) -> Iterator[Check]:
    table = tables["dimer"]
    assumed = (
        f"the box is {first(table, 'box'):g} and w is {first(table, 'w'):g}, "
        "both fitted to these two percentages"
    )
    choice = "its number of batches is not stated, so the paper is granted the error of 256"
    for matrix, name, remaining in (("J1", "J₁", 0.34), ("J2", "J₂", 0.5)):
        printed = Statement(*percent_fall(simulated_ratio(remaining, normal_spread(256))))
        ours = Estimate(*percent_fall(variance_ratio(matching(table, J=matrix), 10, 0)))
        quantity = f"fall of σ² from α=0 to 10 with {name}, %"
        yield Check("dimer_reduction", quantity, "simulated", printed, ours, assumed, choice)
