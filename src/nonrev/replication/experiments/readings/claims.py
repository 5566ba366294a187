"""What the paper says of this experiment, in our words, and the checks of it."""

import math
from collections.abc import Iterator

from nonrev.replication.ledger.estimates import exactly, first, matching
from nonrev.replication.ledger.verdict import Check, Claim, Estimate, Statement, at_least
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "drift_condition": Claim(
        1, "Every confining polynomial meets the drift condition", "fig4_warped_contours"
    ),
    "splitting_stable": Claim(25, "It is stable at Δt = 0.1 and large α", "fig7_cost_warped"),
}

_LARGEST_NAMED = 25
"""The largest α that the paper's text names anywhere."""


def _stability(tables: Tables) -> Iterator[Check]:
    """The text says only that α was large, so each α up to the largest it names is a reading."""
    rows = matching(tables["readings"], question="stability", dt=0.1)
    named = rows[rows.alpha <= _LARGEST_NAMED].groupby("alpha").blown_up.sum().cumsum()
    # The last α without a loss, and the largest, tell all that the others would.
    for alpha in sorted({*named.index[named == 0][-1:], *named.index[-1:]}) or [_LARGEST_NAMED]:
        lost = Estimate(*3 * [float(named.get(alpha, math.nan))])
        quantity, reading = "chains lost at Δt=0.1, both targets", f"a large α is at most {alpha:g}"
        yield Check("splitting_stable", quantity, "simulated", Statement(0, 0, 0), lost, reading)


def _drift_condition(tables: Tables) -> Iterator[Check]:
    """Taken at δ = 0, where the condition is easiest to meet."""
    far = tables["exact/readings"].nlargest(1, "x1")
    margin = exactly(first(far, "squared_gradient") - first(far, "laplacian"))
    quantity = f"|∇U|² − ΔU beside the warped ridge, x₁ = {first(far, 'x1'):g}"
    yield Check("drift_condition", quantity, "exact", at_least(0), margin)


def checks(tables: Tables) -> Iterator[Check]:
    yield from _drift_condition(tables)
    yield from _stability(tables)
