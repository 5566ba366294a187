"""The one rule that turns a measurement into a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

Z_95 = 1.959964
EXACT_ERROR = 1e-6

REPRODUCED = "reproduced"
UNDER_READING = "reproduced under a stated reading"
DIFFERS = "differs"
INCONCLUSIVE = "inconclusive at this scale"
VERDICTS = (REPRODUCED, UNDER_READING, DIFFERS, INCONCLUSIVE)


class Claim(NamedTuple):
    number: int
    """Its place in the ledger, which follows the paper."""
    words: str
    figure: str = ""
    """The one that shows it."""


class Estimate(NamedTuple):
    """A value and its 95% interval. NaN where the tables cannot give one."""

    ours: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Statement(NamedTuple):
    """The paper's value, and the range of values that would bear it out."""

    paper: float
    accept_low: float
    accept_high: float


def formula(value: float) -> Statement:
    """A result of algebra, which must hold to ten times the accuracy of our solvers."""
    margin = 10 * EXACT_ERROR * max(1, abs(value))
    return Statement(value, value - margin, value + margin)


Spread = tuple[float, float]
"""The central 95% of what the paper's experiment would report, as multiples of the truth."""


def normal_spread(samples: int) -> Spread:
    """For a ratio of two variances, each from so many normal samples."""
    return log_normal_spread(math.sqrt(4 / samples))


def log_normal_spread(relative_error: float) -> Spread:
    factor = math.exp(Z_95 * relative_error)
    return 1 / factor, factor


def simulated_ratio(value: float, spread: Spread) -> Statement:
    """Borne out by any truth from which the paper's own experiment could have given `value`."""
    return Statement(value, value / spread[1], value / spread[0])


def simulated_lead(spread: Spread) -> Statement:
    """The same for a ratio that the paper saw above 1."""
    return Statement(1, 1 / spread[1], math.inf)


def order_of_magnitude(value: float) -> Statement:
    return Statement(value, value / math.sqrt(10), value * math.sqrt(10))


def at_least(value: float) -> Statement:
    return Statement(value, value, math.inf)


@dataclass(frozen=True)
class Check:
    """One measurement that bears on a claim."""

    id: str
    """The claim's."""
    quantity: str
    basis: str
    """"exact" or "simulated"."""
    statement: Statement
    estimate: Estimate
    reading: str = ""
    """What had to be assumed beyond, or against, the printed text."""
    choice: str = ""
    """What we had to choose, and the verdict rests on."""

    @property
    def verdict(self) -> str:
        """Reproduced if all of our interval is in the accepted range; differs if none of it is."""
        _, accept_low, accept_high = self.statement
        _, low, high = self.estimate
        if accept_low <= low and high <= accept_high:
            return UNDER_READING if self.reading else REPRODUCED
        if high < accept_low or low > accept_high:
            return DIFFERS
        return INCONCLUSIVE


def claim_verdict(checks: Sequence[Check]) -> str:
    """A reading is as good as its worst check, and a claim as good as its best reading.

    Where a quantity is known exactly, a simulation of it is shown but does not count.
    """
    exact = {(check.reading, check.quantity) for check in checks if check.basis == "exact"}
    readings: dict[str, list[str]] = {}
    for check in checks:
        if check.basis == "exact" or (check.reading, check.quantity) not in exact:
            readings.setdefault(check.reading, []).append(check.verdict)
    best_first = [REPRODUCED, UNDER_READING, INCONCLUSIVE, DIFFERS].index
    return min((max(verdicts, key=best_first) for verdicts in readings.values()), key=best_first)
