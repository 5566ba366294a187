"""The free energy −log p(ξ), counted from ξ = 0."""

import numpy as np
import pandas as pd

QUOTED_BARRIERS = {12.0: 0.71, 5.2: 1.545}
"""By the box. From a lecture of Lelièvre, Pigeon and Stoltz (CIRM, November 2021, slide 13)."""


def profile(rows: pd.DataFrame) -> pd.DataFrame:
    """The error takes the two bins as independent."""
    compact, density = rows[rows.xi == 0].iloc[0], rows["mean"].where(rows["mean"] > 0)
    error = np.hypot(rows.mean_se / density, compact.mean_se / compact["mean"]) * (rows.xi != 0)
    return rows.assign(energy=np.log(compact["mean"] / density), energy_se=error)


def barrier(rows: pd.DataFrame) -> tuple[float, float]:
    """The top of a parabola, as the highest of several noisy bins is too high."""
    between = profile(rows).query("0.35 < xi < 0.7").dropna(subset="energy")
    if len(between) < 3:
        return np.nan, np.nan
    fit = np.polynomial.Polynomial.fit(between.xi, between.energy, 2)
    return fit.linspace()[1].max(), between.energy_se.mean()
