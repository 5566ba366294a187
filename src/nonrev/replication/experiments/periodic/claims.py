"""What the paper says of this experiment, in our words, and the checks of it."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.ledger.estimates import (
    VARIANCE,
    exact_gain,
    first,
    matching,
    measured,
    normal,
    variance_ratio,
)
from nonrev.replication.ledger.verdict import Z_95, Check, Claim, Statement, order_of_magnitude
from nonrev.replication.tables.selection import samples_the_target
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "periodic_reduction": Claim(8, "The periodic example gains two orders of magnitude"),
    "periodic_unbiased": Claim(9, "It shows no bias"),
}

_PAPER_TIME = 1e5
_SCALED = "the drift is −β(I + αJ)∇V, as the paper's introduction defines it"


def _at_a_sound_step(tables: Tables, reading: str) -> pd.DataFrame:
    """The rows of f at the largest step at which the chains of α = 0 and 10 both sample π."""
    rows = pd.concat([tables["periodic"], tables["periodic_step_bias"]])
    rows = matching(rows[samples_the_target(rows)], reading=reading, observable="f")
    steps = set(matching(rows, paper_alpha=0)["dt"]) & set(matching(rows, paper_alpha=10)["dt"])
    return matching(rows, dt=max(steps, default=math.nan))


def checks(tables: Tables) -> Iterator[Check]:
    curves, printed = matching(tables["exact/periodic"], observable="f"), order_of_magnitude(100)
    for reading, assumed in (("printed", ""), ("scaled", _SCALED)):
        quantity, rows = f"σ²(0)/σ²(10), {reading} drift", _at_a_sound_step(tables, reading)
        choice = "J is the plane rotation, and the step is the largest at which the chain samples π"
        gains = {
            "exact": exact_gain(matching(curves, reading=reading)),
            "simulated": variance_ratio(rows, 0, 10, axis="paper_alpha"),
        }
        for basis, gain in gains.items():
            yield Check("periodic_reduction", quantity, basis, printed, gain, assumed, choice)
    # The reading that gives the claimed gain is the one under which the paper can have seen this.
    rows = matching(tables["periodic"], reading="scaled", observable="f", paper_alpha=10)
    mean, error = measured(rows, "mean")
    band = Z_95 * math.sqrt(abs(first(rows, VARIANCE)) / _PAPER_TIME) or math.nan
    bias = normal((mean - first(rows, "exact_mean")) / band, error / band)
    quantity = "bias of f at α=10 over the band's half-width"
    choice = "the step is Δt/β, at which symmetry keeps the mean of f although π is not sampled"
    yield Check(
        "periodic_unbiased", quantity, "simulated", Statement(0, -1, 1), bias, _SCALED, choice
    )
