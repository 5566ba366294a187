"""The paper's claims about Figure 3, and their checks."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from nonrev import exact, targets
from nonrev.replication.ledger.bands import bias_over_band
from nonrev.replication.ledger.estimates import (
    exact_gain,
    exactly,
    matching,
    variance_ratio,
)
from nonrev.replication.ledger.verdict import (
    Check,
    Claim,
    Statement,
    order_of_magnitude,
)
from nonrev.replication.tables.selection import samples_the_target
from nonrev.replication.tables.storage import Tables
from nonrev.targets.base import plane_rotation

CLAIMS = {
    "periodic_reduction": Claim(
        8,
        "On the periodic target, σ² falls by two orders of magnitude",
        "fig3_periodic",
        "periodic-target",
    ),
    "periodic_unbiased": Claim(
        9,
        "On the periodic target, Euler's average of f shows no bias",
        "fig3_periodic",
        "periodic-target",
    ),
}

_SCALED_READING = "the drift is −β(I + αJ)∇V, as in the paper's introduction"
_WELL = (0.75, 0)  # a minimum of V


def _rows_at_largest_accurate_step(tables: Tables, reading: str) -> pd.DataFrame:
    """Return the rows of f at the largest step size at which α = 0 and α = 10 both sample π."""
    rows = pd.concat([tables["periodic"], tables["periodic_step_bias"]])
    rows = matching(rows[samples_the_target(rows)], reading=reading, observable="f")
    dts_at_0 = set(matching(rows, paper_alpha=0)["dt"])
    dts_at_10 = set(matching(rows, paper_alpha=10)["dt"])
    return matching(rows, dt=max(dts_at_0 & dts_at_10, default=math.nan))


def _has_quarter_turn_symmetry() -> bool:
    """Test, at random points, that a quarter turn about a well keeps ∇U and negates f − π(f).

    Euler's step shares any such symmetry, so f then has no bias at any step size or α.
    """
    target = targets.periodic()
    well = np.array(_WELL)
    rotation = plane_rotation()
    x = np.random.default_rng(0).random((100, 2))
    turned = well + (x - well) @ rotation.T

    mean = exact.mean(target)[0]
    observable_defect = target.observables(turned)[:, 0] + target.observables(x)[:, 0] - 2 * mean
    gradient_defect = target.gradient(turned) - target.gradient(x) @ rotation.T
    largest_defect = max(abs(observable_defect).max(), abs(gradient_defect).max())
    return round(largest_defect, 8) == 0


def _check_variance_reduction(tables: Tables) -> Iterator[Check]:
    curves = matching(tables["exact/periodic"], observable="f")
    statement = order_of_magnitude(100)
    for drift, reading in (("printed", ""), ("scaled", _SCALED_READING)):
        rows = _rows_at_largest_accurate_step(tables, drift)
        gains = {
            "exact": exact_gain(matching(curves, reading=drift)),
            "simulated": variance_ratio(rows, 0, 10, axis="paper_alpha"),
        }
        for basis, gain in gains.items():
            yield Check(
                id="periodic_reduction",
                quantity=f"σ²(0)/σ²(10), {drift} drift",
                basis=basis,
                statement=statement,
                estimate=gain,
                reading=reading,
                choice=(
                    "J is the plane rotation. The exact values need no step size. The simulations "
                    "take the largest that samples π, as the scaled drift blows up at the paper's"
                ),
            )

    at_planned_step = matching(tables["periodic"], reading="scaled", observable="f")
    yield Check(
        id="periodic_reduction",
        quantity="the same at Δt/β, where the chain misses π",
        basis="simulated",
        statement=statement,
        estimate=variance_ratio(at_planned_step, 0, 10, axis="paper_alpha"),
        reading=_SCALED_READING,
        counts=False,
    )


def _check_no_bias(tables: Tables) -> Iterator[Check]:
    """Check that the bias of f lies inside the 95% band of one of the paper's chains."""
    quantity = "bias of f at α=10, in units of the paper's 95% error bar"
    inside_band = Statement(paper=0, accept_low=-1, accept_high=1)
    exact_bias = 0.0 if _has_quarter_turn_symmetry() else math.nan
    yield Check(
        id="periodic_unbiased",
        quantity=quantity,
        basis="exact",
        statement=inside_band,
        estimate=exactly(exact_bias),
        choice="a symmetry gives the exact value, for either drift and at any step",
    )
    rows = matching(_rows_at_largest_accurate_step(tables, "printed"), paper_alpha=10)
    yield Check(
        id="periodic_unbiased",
        quantity=quantity,
        basis="simulated",
        statement=inside_band,
        estimate=bias_over_band(rows),
        choice="the printed drift, at the largest step at which the chain samples π",
    )


def checks(tables: Tables) -> Iterator[Check]:
    yield from _check_variance_reduction(tables)
    yield from _check_no_bias(tables)
