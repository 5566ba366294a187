"""What the paper says of this experiment, in our words, and the checks of it."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from nonrev import exact, targets
from nonrev.replication.ledger.estimates import (
    VARIANCE,
    exact_gain,
    exactly,
    first,
    matching,
    measured,
    normal,
    variance_ratio,
)
from nonrev.replication.ledger.verdict import Z_95, Check, Claim, Statement, order_of_magnitude
from nonrev.replication.tables.selection import samples_the_target
from nonrev.replication.tables.storage import Tables
from nonrev.targets.base import plane_rotation

CLAIMS = {
    "periodic_reduction": Claim(
        8, "The periodic example gains two orders of magnitude", "fig3_periodic"
    ),
    "periodic_unbiased": Claim(9, "Its average of f shows no bias", "fig3_periodic"),
}

_PAPER_TIME = 1e5
_SCALED = "the drift is −β(I + αJ)∇V, as in the paper's introduction, at a smaller step"


def _at_a_sound_step(tables: Tables, reading: str) -> pd.DataFrame:
    """The rows of f at the largest step at which the chains of α = 0 and 10 both sample π."""
    rows = pd.concat([tables["periodic"], tables["periodic_step_bias"]])
    rows = matching(rows[samples_the_target(rows)], reading=reading, observable="f")
    steps = set(matching(rows, paper_alpha=0)["dt"]) & set(matching(rows, paper_alpha=10)["dt"])
    return matching(rows, dt=max(steps, default=math.nan))


def _asymmetry() -> float:
    """How far a quarter turn about a well is from keeping the drift, and reversing f − π(f).

    Euler's step shares any such symmetry, so where this is 0, f has no bias at any step or α.
    """
    target, well = targets.periodic(), np.array([0.75, 0])
    x, turn = np.random.default_rng(0).random((100, 2)), plane_rotation()
    turned, mean = well + (x - well) @ turn.T, exact.mean(target)[0]
    in_f = target.observables(turned)[:, 0] + target.observables(x)[:, 0] - 2 * mean
    in_drift = target.gradient(turned) - target.gradient(x) @ turn.T
    return round(max(abs(in_f).max(), abs(in_drift).max()), 8)


def _unbiased(tables: Tables) -> Iterator[Check]:
    quantity, within = "bias of f at α=10 over the band's half-width", Statement(0, -1, 1)
    choice = "a symmetry gives the exact value, for either drift and at any step"
    bias = exactly(math.nan if _asymmetry() else 0.0)
    yield Check("periodic_unbiased", quantity, "exact", within, bias, "", choice)
    rows = matching(_at_a_sound_step(tables, "printed"), paper_alpha=10)
    mean, error = measured(rows, "mean")
    band = Z_95 * math.sqrt(abs(first(rows, VARIANCE)) / _PAPER_TIME) or math.nan
    bias = normal((mean - first(rows, "exact_mean")) / band, error / band)
    choice = "the printed drift, at the largest step at which the chain samples π"
    yield Check("periodic_unbiased", quantity, "simulated", within, bias, "", choice)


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
    rows = matching(tables["periodic"], reading="scaled", observable="f")
    quantity, gain = (
        "the same at Δt/β, where the chain misses π",
        variance_ratio(rows, 0, 10, "paper_alpha"),
    )
    yield Check("periodic_reduction", quantity, "simulated", printed, gain, _SCALED)
    yield from _unbiased(tables)
