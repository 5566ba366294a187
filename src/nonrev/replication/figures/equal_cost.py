"""The panels of Figure 7, for any scheme: error against step size at each α, and gains over MALA."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from nonrev.replication.figures import elements
from nonrev.replication.figures.budget import MALA, curve, failure_strip
from nonrev.replication.figures.elements import Styles
from nonrev.replication.tables.selection import confirmed_minima, stable_rows, with_gains


def styles_by_alpha(table: pd.DataFrame) -> Styles:
    alphas = sorted(table.alpha[table.scheme != "metropolis"].unique())
    colors = colormaps["plasma"](np.linspace(0.85, 0.05, len(alphas)))
    return {alpha: {"color": tuple(color)} for alpha, color in zip(alphas, colors, strict=True)}


def draw_errors(axes: Axes, strip: Axes, table: pd.DataFrame, styles: Styles) -> None:
    """Draw the error against the step size for MALA and each α, and their failures in the strip."""
    strip.sharex(axes)
    mala = table[table.scheme == "metropolis"]
    curve(axes, mala, **MALA)
    series = {}
    for alpha, rows in table[table.scheme != "metropolis"].groupby("alpha"):
        color = styles[alpha]["color"]
        curve(axes, rows, color=color, linewidth=1.2)
        series[rf"$\alpha={alpha:g}$"] = (rows, color)
    series["MALA"] = (mala, MALA["color"])
    axes.set(xscale="log", yscale="log")
    axes.tick_params(labelbottom=False)
    failure_strip(strip, series)


def draw_gains(axes: Axes, table: pd.DataFrame, styles: Styles) -> None:
    """Draw a bar for each α's gain over MALA. They are evenly spaced, since the α crowd near 0."""
    alphas = list(styles)
    minima = with_gains(confirmed_minima(table)).query("scheme != 'metropolis'")
    axes.axhline(1, **MALA | {"zorder": 1, "linewidth": 1})
    for row in minima.itertuples():
        axes.bar(
            alphas.index(row.alpha),
            row.gain,
            width=0.6,
            yerr=elements.Z_95 * row.gain_se,
            color=styles[row.alpha]["color"],
            capsize=2,
        )
    axes.set_xticks(range(len(alphas)), [f"{alpha:g}" for alpha in alphas])
    axes.locator_params("y", nbins=4)
    axes.set(xlabel=elements.ALPHA, xlim=(-0.6, len(alphas) - 0.4))


def set_error_range(axes: Axes, table: pd.DataFrame) -> None:
    """Fit the axis to the errors at the smaller step sizes, as they soar just before a blow-up."""
    rows = stable_rows(table)
    is_small_step = rows["dt"] <= rows["dt"].median() / 10
    high = rows.mse[is_small_step].max()
    low = rows.mse.min()
    if high > low > 0:
        axes.set_ylim(low / 2, 1.5 * high)
