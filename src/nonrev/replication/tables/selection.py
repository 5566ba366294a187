"""Pick out the rows that figures and claims rest on."""

import numpy as np
import pandas as pd


def is_stuck(table: pd.DataFrame) -> pd.Series:
    """Whether some chain rejected every proposal. A table without that count shows if all did."""
    counts = table.reindex(columns=["stuck", "acceptance"])
    return (counts.stuck > 0) | (counts.acceptance == 0)


def is_stable(table: pd.DataFrame) -> pd.Series:
    """Any other row's estimates cover survivors only, or count a start as a sample."""
    return (table.blown_up == 0) & ~is_stuck(table)


def stable_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[is_stable(table)]


def samples_the_target(periodic: pd.DataFrame) -> pd.Series:
    """For each row, whether its chains' mean of V is within 5% of π(V).

    Euler's chain on the torus can spiral out of the wells and still stay finite.
    """
    energy = stable_rows(periodic).query("observable == 'V'")
    return periodic.seed.isin(energy.seed[abs(energy["mean"] / energy.exact_mean - 1) < 0.05])


def confirmed_minima(table: pd.DataFrame) -> pd.DataFrame:
    """For each curve of a budget table, its error at its best step, measured on fresh noise.

    `search_mse` is the least error on the curve's grid. Choosing among curves by it keeps the
    chosen `mse` free of selection bias.
    """
    curve, rows = ["target", "scheme", "alpha"], stable_rows(table)
    if "friction" in rows:
        curve, rows = [*curve, "friction"], rows.fillna({"friction": 0.0})
    searched = rows[rows.stage != "confirm"].groupby(curve).mse.min().rename("search_mse")
    return rows[rows.stage == "confirm"].join(searched, on=curve)


def with_gains(minima: pd.DataFrame) -> pd.DataFrame:
    """One target's confirmed minima, with MALA's error over each as `gain`, and its `gain_se`."""
    mala = minima[minima.scheme == "metropolis"]
    gain = mala.mse.min() / minima.mse
    spread = np.hypot((mala.mse_se / mala.mse).min(), minima.mse_se / minima.mse)
    return minima.assign(gain=gain, gain_se=gain * spread)


def trusted(table: pd.DataFrame) -> pd.DataFrame:
    """Sound rows whose run was long enough for their error bars."""
    return stable_rows(table).query("not too_short") if len(table) else table
