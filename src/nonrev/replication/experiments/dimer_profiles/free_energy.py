"""The free energy −log p(ξ), counted from ξ = 0."""

import numpy as np
import pandas as pd

QUOTED_BARRIERS = {12.0: 0.71, 5.2: 1.545}
"""By the box. From a lecture of Lelièvre, Pigeon and Stoltz (CIRM, November 2021, slide 13)."""

_NEAR_THE_TOP = "0.35 < xi < 0.7"  # the barrier lies between the wells at ξ = 0 and ξ = 1


def profile(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the histogram of one box with `energy`, log(p(0)/p(ξ)), and its `energy_se`.

    The error takes the two bins as independent. An empty bin has no energy.
    """
    compact = rows[rows.xi == 0].iloc[0]
    density = rows["mean"].where(rows["mean"] > 0)
    energy = np.log(compact["mean"] / density)
    error = np.hypot(rows.mean_se / density, compact.mean_se / compact["mean"])
    # At ξ = 0 the energy is 0 by definition.
    return rows.assign(energy=energy, energy_se=error.where(rows.xi != 0, 0.0))


def barrier(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the height of the barrier, and the mean standard error of the bins around it.

    The height is the top of a fitted parabola, as the highest of several noisy bins is too high.
    """
    bins = profile(rows).query(_NEAR_THE_TOP).dropna(subset="energy")
    if len(bins) < 3:
        return np.nan, np.nan
    parabola = np.polynomial.Polynomial.fit(bins.xi, bins.energy, deg=2)
    _, energies = parabola.linspace()
    return energies.max(), bins.energy_se.mean()
