"""Checks of the paper's comparisons at equal cost."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.ledger.estimates import (
    best_curve,
    exactly,
    first,
    least_error,
    matching,
    ratio,
    resampled_spread,
)
from nonrev.replication.ledger.verdict import (
    Check,
    Estimate,
    Spread,
    Statement,
    normal_spread,
    order_of_magnitude,
    simulated_lead,
    simulated_ratio,
)
from nonrev.replication.tables.selection import confirmed_minima, sound
from nonrev.replication.tables.storage import Tables

PAPER_CHAINS = 256
_GAIN = "least MSE, MALA over splitting"
_LARGEST_NAMED = 25
"""The largest α that the paper's text names anywhere."""


def gain(worse: pd.DataFrame, better: pd.DataFrame) -> Estimate:
    """The least error among some confirmed minima, over the least among others."""
    return ratio(least_error(worse), least_error(better))


def _spread(tables: Tables, worse: pd.DataFrame, better: pd.DataFrame) -> Spread:
    errors = tables["chain_errors"]
    top, bottom = (errors.error[errors.seed.isin(best_curve(r).seed)] for r in (worse, better))
    return resampled_spread(top.to_numpy(), bottom.to_numpy(), PAPER_CHAINS)


def _on(tables: Tables, table: str, target: str, scheme: str) -> pd.DataFrame:
    return matching(confirmed_minima(tables[table]), target=target, scheme=scheme)


def euler(tables: Tables) -> Iterator[Check]:
    skewed, mala = (_on(tables, "cost", "warped", name) for name in ("euler", "metropolis"))
    at_5, at_10 = (matching(skewed, alpha=alpha) for alpha in (5, 10))
    quantity, printed = "least MSE, α=0 over the best α", order_of_magnitude(10)
    ours = gain(matching(skewed, alpha=0), skewed)
    yield Check("euler_vs_reversible", quantity, "simulated", printed, ours)
    printed = simulated_ratio(8.8, _spread(tables, mala, at_5))
    quantity = "least MSE, MALA over Euler at α=5"
    yield Check("euler_vs_mala", quantity, "simulated", printed, gain(mala, at_5))
    others, quantity = skewed[skewed.alpha != 10], "least MSE, best other α over α=10"
    printed = simulated_lead(_spread(tables, others, at_10))
    yield Check("euler_best_alpha", quantity, "simulated", printed, gain(others, at_10))

    gaussian = matching(confirmed_minima(tables["cost"]), target="gaussian")
    ours = gain(matching(gaussian, alpha=0), matching(gaussian, alpha=25))
    quantity = "least MSE, best reversible chain over α=25"
    yield Check("euler_gaussian", quantity, "simulated", order_of_magnitude(1), ours)

    limit = first(matching(tables["exact/cost"], alpha=25), "stability_limit")
    printed = order_of_magnitude(1e-3)
    yield Check("euler_stability", "stability limit at α=25", "exact", printed, exactly(limit))
    rows = sound(matching(tables["cost"], target="gaussian", scheme="euler", alpha=25))
    step = max((dt for dt in rows["dt"] if math.log10(dt) % 1 == 0), default=math.nan)
    quantity, reading = (
        "last step that was stable",
        "the paper reports what it saw at powers of ten",
    )
    yield Check("euler_stability", quantity, "simulated", printed, Estimate(*3 * [step]), reading)


def splitting(tables: Tables) -> Iterator[Check]:
    largest = f"our largest α is {tables['splitting'].alpha.max():g}; the text names none here"
    mala, split = (_on(tables, "splitting", "warped", name) for name in ("metropolis", "splitting"))
    printed = simulated_ratio(13, _spread(tables, mala, split))
    yield Check("splitting_warped", _GAIN, "simulated", printed, gain(mala, split), "", largest)

    # Averages of a linear observable are near normal, so their squares need no resampling.
    printed = simulated_ratio(20, normal_spread(PAPER_CHAINS))
    mala, split = (_on(tables, "splitting", "gaussian", s) for s in ("metropolis", "splitting"))
    yield Check("splitting_gaussian", _GAIN, "simulated", printed, gain(mala, split), "", largest)
    ours = gain(mala, matching(confirmed_minima(tables["readings"]), question="unnormalised"))
    reading = "J lacks its factor 1/√6"
    yield Check("splitting_gaussian", _GAIN, "simulated", printed, ours, reading, largest)

    choice = "the budgets are the paper's, so splitting has six times Euler's gradients"
    for target, name in (("warped", "warped"), ("gaussian", "standard")):
        ours = gain(
            _on(tables, "cost", target, "euler"), _on(tables, "splitting", target, "splitting")
        )
        quantity, printed = f"least MSE, Euler over splitting, {name}", order_of_magnitude(10)
        yield Check("splitting_vs_euler", quantity, "simulated", printed, ours, "", choice)


def stability(tables: Tables) -> Iterator[Check]:
    """The text says only that α was large, so each α up to the largest it names is a reading."""
    rows = matching(tables["readings"], question="stability", dt=0.1)
    named = rows[rows.alpha <= _LARGEST_NAMED].groupby("alpha").blown_up.sum().cumsum()
    # The last α without a loss, and the largest, tell all that the others would.
    for alpha in sorted({*named.index[named == 0][-1:], *named.index[-1:]}) or [_LARGEST_NAMED]:
        lost = Estimate(*3 * [float(named.get(alpha, math.nan))])
        quantity, reading = "chains lost at Δt=0.1, both targets", f"a large α is at most {alpha:g}"
        yield Check("splitting_stable", quantity, "simulated", Statement(0, 0, 0), lost, reading)
