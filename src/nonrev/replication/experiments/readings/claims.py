"""The paper's claims on the drift condition and on the splitting scheme's stability."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.ledger.estimates import exactly, first, matching
from nonrev.replication.ledger.verdict import Check, Claim, Estimate, Statement, at_least
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "drift_condition": Claim(
        1,
        "Every confining polynomial potential meets the drift condition",
        "fig4_warped_contours",
        "errors",
    ),
    "splitting_stable": Claim(
        25, "Splitting is stable at Δt = 0.1 and large α", "fig7_cost_warped", "splitting-cost"
    ),
}

_LARGEST_PAPER_ALPHA = 25  # the largest that the paper's text names anywhere


def _check_drift_condition(tables: Tables) -> Iterator[Check]:
    """Check the condition at δ = 0, where it is easiest to meet, at the farthest point."""
    farthest = tables["exact/readings"].nlargest(1, "x1")
    margin = first(farthest, "squared_gradient") - first(farthest, "laplacian")
    yield Check(
        id="drift_condition",
        quantity=f"|∇U|² − ΔU beside the warped ridge, x₁ = {first(farthest, 'x1'):g}",
        basis="exact",
        statement=at_least(0),
        estimate=exactly(margin),
    )


def _alphas_to_report(lost_up_to: pd.Series) -> list[float]:
    """Return the last α without a loss, and the largest. They tell all that the others would."""
    if lost_up_to.empty:
        return [_LARGEST_PAPER_ALPHA]
    alphas = {lost_up_to.index[-1]}
    without_loss = lost_up_to[lost_up_to == 0]
    if not without_loss.empty:
        alphas.add(without_loss.index[-1])
    return sorted(alphas)


def _check_stability(tables: Tables) -> Iterator[Check]:
    """Check that no chain blows up at a "large" α.

    The text says no more than that, so each α up to the largest that it names is a reading.
    """
    rows = matching(tables["readings"], question="stability", dt=0.1)
    rows = rows[rows.alpha <= _LARGEST_PAPER_ALPHA]
    lost_up_to = rows.groupby("alpha").blown_up.sum().cumsum()
    for alpha in _alphas_to_report(lost_up_to):
        lost = float(lost_up_to.get(alpha, math.nan))
        yield Check(
            id="splitting_stable",
            quantity="chains lost at Δt=0.1, both targets",
            basis="simulated",
            statement=Statement(paper=0, accept_low=0, accept_high=0),
            estimate=Estimate(ours=lost, low=lost, high=lost),
            reading=f"a large α is at most {alpha:g}",
        )


def checks(tables: Tables) -> Iterator[Check]:
    yield from _check_drift_condition(tables)
    yield from _check_stability(tables)
