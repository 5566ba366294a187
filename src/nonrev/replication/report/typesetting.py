"""Numbers and labels as the report prints them."""

import math

from nonrev.replication.figures.elements import power
from nonrev.replication.ledger.verdict import Estimate

_LABELS = {
    "|x|^2": "|x|²",
    "x.M1x": "x·M₁x",
    "l1.x": "l₁·x",
    "l2.x": "l₂·x",
    "l3.x": "l₃·x",
}


def label(name: str) -> str:
    return _LABELS.get(name, name)


def number(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞"
    return power(float(f"{value:.{digits}g}")).replace("-", "−")


def with_error(value: float, error: float) -> str:
    if not (math.isfinite(value) and error > 0):
        return number(value)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}".replace("-", "−")


def with_interval(estimate: Estimate) -> str:
    return f"{number(estimate.ours)} ({number(estimate.low)} to {number(estimate.high)})"
