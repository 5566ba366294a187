"""By how much one scheme beats another at equal cost, and how well the paper could know that."""

import numpy as np
import pandas as pd

from nonrev.replication.ledger.estimates import (
    best_curve,
    least_error,
    matching,
    ratio,
    resampled_spread,
)
from nonrev.replication.ledger.verdict import Estimate, Spread
from nonrev.replication.tables.selection import confirmed_minima
from nonrev.replication.tables.storage import Tables

PAPER_CHAINS = 256  # the number of chains behind each of the paper's mean square errors


def gain(worse: pd.DataFrame, better: pd.DataFrame) -> Estimate:
    """Return the least mean square error among some confirmed minima, over that among others."""
    return ratio(least_error(worse), least_error(better))


def paper_spread(tables: Tables, worse: pd.DataFrame, better: pd.DataFrame) -> Spread:
    """Return how far that gain could stray by chance, in an experiment of the paper's size."""
    worse_errors = _chain_errors(tables, worse)
    better_errors = _chain_errors(tables, better)
    return resampled_spread(worse_errors, better_errors, PAPER_CHAINS)


def _chain_errors(tables: Tables, minima: pd.DataFrame) -> np.ndarray:
    """Return the error of each chain, at the best of these minima."""
    chains = tables["chain_errors"]
    is_best = chains.seed.isin(best_curve(minima).seed)
    return chains.error[is_best].to_numpy()


def minima_of(tables: Tables, table: str, target: str, scheme: str) -> pd.DataFrame:
    """Return a table's confirmed minima for one target and scheme."""
    return matching(confirmed_minima(tables[table]), target=target, scheme=scheme)
