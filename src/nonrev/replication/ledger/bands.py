"""A bias beside the confidence band that the paper draws around one chain's average."""

import math

import pandas as pd

from nonrev.replication.ledger.estimates import VARIANCE, first, measured, normal
from nonrev.replication.ledger.verdict import Z_95, Estimate

_PAPER_TIME = 1e5
"""The duration T of each of the paper's chains."""


def bias_over_band(rows: pd.DataFrame) -> Estimate:
    """Return the bias over the half-width of the 95% band of one of the paper's chains."""
    mean, error = measured(rows, "mean")
    half_width = Z_95 * math.sqrt(abs(first(rows, VARIANCE)) / _PAPER_TIME)
    if half_width == 0:
        return Estimate()
    return normal((mean - first(rows, "exact_mean")) / half_width, error / half_width)
