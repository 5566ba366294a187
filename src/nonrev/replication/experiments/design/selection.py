"""Pick rows of the experiment's table."""

import pandas as pd

from nonrev.replication.experiments.design.titles import FURTHER_CONTENDERS


def in_order(runs: pd.DataFrame) -> pd.DataFrame:
    """Put the targets of most dimensions first. Those in the plane are only illustrations."""
    return runs.sort_values(["dim", "place"], ascending=[False, True], kind="stable")


def best_drifts(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each target's best row with a drift and no control variates, trusted if any is."""
    drifts = runs[(runs.alpha != 0) & ~runs.contender.isin(FURTHER_CONTENDERS)]
    ranked = drifts.sort_values(["trusted", "net_gain"], na_position="first")
    return ranked.drop_duplicates("target", keep="last").sort_index()
