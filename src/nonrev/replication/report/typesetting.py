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
    """Return an observable's name with its subscripts and superscripts."""
    return _LABELS.get(name, name)


def number(value: float, digits: int = 3) -> str:
    """Return a value to so many significant digits, or a dash for NaN."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞"
    rounded = float(f"{value:.{digits}g}")
    return power(rounded).replace("-", "−")


def with_error(value: float, error: float) -> str:
    """Return "value ± error", to the error's second digit."""
    if not (math.isfinite(value) and error > 0):
        return number(value)
    place = 1 - math.floor(math.log10(error))
    value = round(value, place)
    error = round(error, place)
    decimals = max(0, place)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}".replace("-", "−")


def with_interval(estimate: Estimate) -> str:
    """Return "value (low to high)"."""
    return f"{number(estimate.ours)} ({number(estimate.low)} to {number(estimate.high)})"
