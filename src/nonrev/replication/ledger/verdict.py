"""The one rule that turns a measurement into a verdict."""

import math
from dataclasses import dataclass
from typing import NamedTuple

Z_95 = 1.959964
EXACT_ERROR = 1e-6

REPRODUCED = "reproduced"
UNDER_READING = "reproduced under a stated reading"
DIFFERS = "differs"
INCONCLUSIVE = "inconclusive at this scale"
VERDICTS = (REPRODUCED, UNDER_READING, DIFFERS, INCONCLUSIVE)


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


def simulated_ratio(value: float, samples: int) -> Statement:
    """A ratio of two variances, granted the 95% sampling error of the paper's own experiment."""
    factor = math.exp(Z_95 * math.sqrt(4 / samples))
    return Statement(value, value / factor, value * factor)


def order_of_magnitude(value: float) -> Statement:
    return Statement(value, value / math.sqrt(10), value * math.sqrt(10))


def at_least(value: float) -> Statement:
    return Statement(value, value, math.inf)


@dataclass(frozen=True)
class Claim:
    id: str
    quantity: str
    basis: str
    """"exact" or "simulated"."""
    statement: Statement
    estimate: Estimate
    reading: str = ""
    """What had to be assumed beyond, or against, the printed text."""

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
