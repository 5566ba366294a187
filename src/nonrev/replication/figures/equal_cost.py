"""The panels of Figure 7, for any scheme: its error against the step size, and its gains."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from nonrev.replication.figures import elements
from nonrev.replication.figures.budget import MALA, WIDEST_RANGE, curve, failure_strip
from nonrev.replication.figures.elements import Styles
from nonrev.replication.tables.selection import confirmed_minima, stable_rows, with_gains

HEIGHTS = (4.4, 1.3, 1.5)
"""Of a column's panels: the errors, the strip of failures, and the gains."""
# Okabe and Ito's colours, from warm to cold.
_COLOURS = ("#E69F00", "#D55E00", "#CC79A7", "#009E73", "#56B4E9", "#0050A0")
_ABOVE_A_BAR: dict[str, Any] = {
    "textcoords": "offset points",
    "ha": "center",
    "va": "bottom",
    "bbox": {"color": "white", "pad": 0.3},  # or MALA's line would cross the label of a low bar
    "fontsize": "x-small",
}


def styles_by_alpha(alphas: Iterable[float]) -> Styles:
    distinct = sorted(set(alphas))
    colours: Sequence = _COLOURS[: len(distinct)]
    if len(distinct) > len(_COLOURS):
        colours = [tuple(rgba) for rgba in colormaps["turbo"](np.linspace(0.9, 0, len(distinct)))]
    return {alpha: {"color": colour} for alpha, colour in zip(distinct, colours, strict=True)}


def _draw_errors(axes: Axes, strip: Axes, table: pd.DataFrame, styles: Styles) -> None:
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
    axes.set_xscale("log")
    elements.log_scale(axes)
    axes.tick_params(labelbottom=False)
    failure_strip(strip, series)


def _draw_gains(axes: Axes, table: pd.DataFrame, styles: Styles) -> None:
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
        top = (alphas.index(row.alpha), row.gain + elements.Z_95 * row.gain_se)
        axes.annotate(f"{float(f'{row.gain:.2g}'):g}", top, (0, 1), **_ABOVE_A_BAR)
    axes.set_xticks(range(len(alphas)), [f"{alpha:g}" for alpha in alphas])
    axes.locator_params("y", nbins=4)
    axes.set_ymargin(0.3)
    axes.set(xlabel=elements.ALPHA, xlim=(-0.6, len(alphas) - 0.4))


def draw_column(
    errors: Axes, strip: Axes, gains: Axes, table: pd.DataFrame, styles: Styles
) -> None:
    """Draw the rows of one scheme and of MALA, for one observable."""
    _draw_errors(errors, strip, table, styles)
    _draw_gains(gains, table, styles)


def share_error_range(panels: Sequence[Axes], table: pd.DataFrame) -> None:
    """Give the panels one range, which fits the errors at the smaller step sizes."""
    rows = stable_rows(table)
    least = rows.mse.min()
    is_small_step = rows["dt"] <= rows["dt"].median()
    highest = min(rows.mse[is_small_step].max(), WIDEST_RANGE * least)
    if not highest >= least > 0:
        return
    for axes in panels:
        axes.set(yscale="log", ylim=(least / 2, 2 * highest))
