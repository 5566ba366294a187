"""Pick out the rows that figures and claims rest on."""

import numpy as np
import pandas as pd

# The relative error in the mean of V beyond which a row does not count as sampling π.
_ENERGY_TOLERANCE = 0.05


def is_stuck(table: pd.DataFrame) -> pd.Series:
    """Return, for each row, whether some chain rejected every proposal.

    A table without the column `stuck` shows only whether all chains did.
    """
    counts = table.reindex(columns=["stuck", "acceptance"])
    return (counts.stuck > 0) | (counts.acceptance == 0)


def has_stationarity(table: pd.DataFrame, outcome: str) -> pd.Series:
    """Return, for each row, whether the check that it samples π had this outcome.

    Only the tables of a user's target have that check.
    """
    return table.reindex(columns=["stationarity"]).stationarity == outcome


def is_stable(table: pd.DataFrame) -> pd.Series:
    """Return, for each row, whether no chain blew up, was stuck, or was found to depart from π.

    Any other row's estimates cover survivors only, count a start as a sample, or are of another
    distribution.
    """
    return (table.blown_up == 0) & ~is_stuck(table) & ~has_stationarity(table, "departs")


def stable_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[is_stable(table)]


def samples_the_target(periodic: pd.DataFrame) -> pd.Series:
    """Return, for each row, whether its chains' mean of V is within 5% of π(V).

    Euler's chain on the torus can spiral out of the wells and still stay finite.
    """
    energy = stable_rows(periodic).query("observable == 'V'")
    relative_error = abs(energy["mean"] / energy.exact_mean - 1)
    # The rows of one point, one for each observable, share its seed.
    return periodic.seed.isin(energy.seed[relative_error < _ENERGY_TOLERANCE])


def confirmed_minima(table: pd.DataFrame) -> pd.DataFrame:
    """Return each curve's error at its best step size, as measured again on fresh noise.

    `search_mse` is the least error on the curve's grid. Choosing among curves by it keeps the
    chosen `mse` free of selection bias.
    """
    rows = stable_rows(table)
    curve = ["target", "scheme", "alpha"]
    if "friction" in rows:
        curve.append("friction")
        # Grouping would drop the schemes that have none.
        rows = rows.fillna({"friction": 0.0})
    searched = rows[rows.stage != "confirm"].groupby(curve).mse.min().rename("search_mse")
    return rows[rows.stage == "confirm"].join(searched, on=curve)


def with_gains(minima: pd.DataFrame) -> pd.DataFrame:
    """Return one target's confirmed minima, with the columns `gain` and `gain_se`.

    The gain is MALA's mean square error over the row's. Their relative errors add in quadrature.
    """
    mala = minima[minima.scheme == "metropolis"]
    gain = mala.mse.min() / minima.mse
    relative_se = np.hypot((mala.mse_se / mala.mse).min(), minima.mse_se / minima.mse)
    return minima.assign(gain=gain, gain_se=gain * relative_se)


def trusted(table: pd.DataFrame) -> pd.DataFrame:
    """Return the stable rows whose run was long enough for their error bars."""
    return stable_rows(table).query("not too_short") if len(table) else table
