"""By how much one scheme beats another at equal cost, and how well the paper could know that."""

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

PAPER_CHAINS = 256


def gain(worse: pd.DataFrame, better: pd.DataFrame) -> Estimate:
    """The least error among some confirmed minima, over the least among others."""
    return ratio(least_error(worse), least_error(better))


def paper_spread(tables: Tables, worse: pd.DataFrame, better: pd.DataFrame) -> Spread:
    """How far that gain could stray by chance, in an experiment of the paper's size."""
    errors = tables["chain_errors"]
    top, bottom = (errors.error[errors.seed.isin(best_curve(r).seed)] for r in (worse, better))
    return resampled_spread(top.to_numpy(), bottom.to_numpy(), PAPER_CHAINS)


def minima_of(tables: Tables, table: str, target: str, scheme: str) -> pd.DataFrame:
    return matching(confirmed_minima(tables[table]), target=target, scheme=scheme)
