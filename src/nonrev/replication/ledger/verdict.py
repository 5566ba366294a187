"""The one rule that turns a measurement into a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

Z_95 = 1.959964  # a normal variable lies within so many standard deviations 95% of the time
EXACT_ERROR = 1e-6  # the relative accuracy of our solvers

REPRODUCED = "reproduced"
UNDER_READING = "reproduced under a stated reading"
DIFFERS = "differs"
INCONCLUSIVE = "inconclusive at this scale"
NOT_COUNTED = "not counted"
"""Of a check that is only shown. No claim has this verdict."""
VERDICTS = (REPRODUCED, UNDER_READING, DIFFERS, INCONCLUSIVE)
_BEST_FIRST = (REPRODUCED, UNDER_READING, INCONCLUSIVE, DIFFERS)


class Claim(NamedTuple):
    """Something that the paper says."""

    number: int
    """Its place in the ledger, which follows the paper."""
    words: str
    figure: str = ""
    """The figure that shows it."""
    section: str = ""
    """The label of the report's section that explains the verdict."""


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
    """State a result of algebra, which must hold to ten times the accuracy of our solvers."""
    margin = 10 * EXACT_ERROR * max(1, abs(value))
    return Statement(paper=value, accept_low=value - margin, accept_high=value + margin)


class Spread(NamedTuple):
    """The central 95% of what the paper's experiment would report, as multiples of the truth."""

    low: float
    high: float


def normal_spread(samples: int) -> Spread:
    """Return the spread of a ratio of two variances, each from so many normal samples.

    The logarithm of each has a variance of about 2/samples.
    """
    return log_normal_spread(math.sqrt(4 / samples))


def log_normal_spread(relative_error: float) -> Spread:
    """Return the spread of an estimate whose logarithm is normal, with this standard deviation."""
    factor = math.exp(Z_95 * relative_error)
    return Spread(low=1 / factor, high=factor)


def simulated_ratio(value: float, spread: Spread) -> Statement:
    """State a simulated ratio: accept any truth from which the paper could have got `value`."""
    return Statement(paper=value, accept_low=value / spread.high, accept_high=value / spread.low)


def order_of_magnitude(value: float) -> Statement:
    """State a value that must hold to within a factor of √10."""
    factor = math.sqrt(10)
    return Statement(paper=value, accept_low=value / factor, accept_high=value * factor)


def at_least(value: float) -> Statement:
    """State a lower bound."""
    return Statement(paper=value, accept_low=value, accept_high=math.inf)


@dataclass(frozen=True)
class Check:
    """One measurement that bears on a claim."""

    id: str
    """The claim's key in its experiment's `CLAIMS`."""
    quantity: str
    basis: str
    """Either "exact" or "simulated"."""
    statement: Statement
    estimate: Estimate
    reading: str = ""
    """What had to be assumed beyond, or against, the printed text."""
    choice: str = ""
    """What we had to choose, and the verdict rests on."""
    by_chance_from: float = math.inf
    """From a truth as low as this, the paper could have seen the statement hold by chance. So a
    value between this and the accepted range does not bear the paper out, and does not differ."""
    counts: bool = True
    """False for a check that is shown, but can support no verdict."""

    @property
    def verdict(self) -> str:
        """Reproduced if all of our interval is in the accepted range; differs if none of it is."""
        statement = self.statement
        estimate = self.estimate
        if not self.counts:
            return NOT_COUNTED
        if statement.accept_low <= estimate.low and estimate.high <= statement.accept_high:
            return UNDER_READING if self.reading else REPRODUCED
        lowest = min(statement.accept_low, self.by_chance_from)
        if estimate.high < lowest or estimate.low > statement.accept_high:
            return DIFFERS
        return INCONCLUSIVE


def claim_verdict(checks: Sequence[Check]) -> str:
    """Return a claim's verdict: that of its best reading, which is that of its worst check.

    Where a quantity is known exactly, a simulation of it is shown but does not count.
    """
    checks = [check for check in checks if check.counts]
    exact = {(check.reading, check.quantity) for check in checks if check.basis == "exact"}
    verdicts_by_reading: dict[str, list[str]] = {}
    for check in checks:
        if check.basis == "exact" or (check.reading, check.quantity) not in exact:
            verdicts_by_reading.setdefault(check.reading, []).append(check.verdict)
    worst = [max(verdicts, key=_BEST_FIRST.index) for verdicts in verdicts_by_reading.values()]
    return min(worst, key=_BEST_FIRST.index)
