"""Mean squared error against step size at a fixed cost: one curve, and the strip of blow-ups."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nonrev.replication.figures import elements
from nonrev.replication.tables.selection import confirmed_minima

MALA: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.3, "zorder": 5}
_STAR: dict[str, Any] = {"markersize": 9, "markeredgecolor": "black", "markeredgewidth": 0.4}


def heavy_tailed(rows: pd.DataFrame) -> pd.Series:
    """Where the error bar is over twice that of normal errors: a few chains make the value."""
    return rows.mse_se > 2 * np.sqrt(2 / rows.chains) * rows.mse


def curve(axes: Axes, rows: pd.DataFrame, detail: bool, **style: Any) -> None:
    """With `detail`, the markers, the band and the confirmed minimum too."""
    grid, colour = rows[rows.stage != "confirm"].sort_values("dt"), style["color"]
    thin: dict[str, Any] = {"markersize": 2.4 * detail, "linewidth": 0.9}
    axes.plot(grid["dt"], grid.mse, **thin | style)
    doubtful = grid[heavy_tailed(grid)]
    hollow = {"color": colour, "markerfacecolor": "white", "markeredgewidth": 0.7, "zorder": 6}
    axes.plot(doubtful["dt"], doubtful.mse, "o", markersize=2.8, **hollow)
    if detail:
        factor, best = 1 + elements.Z_95 * grid.mse_se / grid.mse, confirmed_minima(rows)
        band = {"color": colour, "alpha": 0.13, "linewidth": 0}
        axes.fill_between(grid["dt"], grid.mse / factor, grid.mse * factor, **band)
        axes.plot(best["dt"], best.mse, "*", color=colour, zorder=7, **_STAR)


def blow_up_strip(axes: Axes, series: dict[str, tuple[pd.DataFrame, str]]) -> None:
    """A labelled line for each series that lost chains, with a cross at each such step."""
    lost = {
        name: (rows["dt"][rows.blown_up > 0], colour) for name, (rows, colour) in series.items()
    }
    lost = {name: entry for name, entry in lost.items() if len(entry[0])}
    for level, (steps, colour) in enumerate(lost.values()):
        axes.plot(steps, np.full(len(steps), level), "x", color=colour, markeredgewidth=0.9)
    axes.set_yticks(range(len(lost)), list(lost), fontsize=7)
    axes.set(ylim=(-0.7, max(len(lost), 1) - 0.3), xlabel=elements.STEP, ylabel="blow-ups")
    axes.grid(axis="y", linewidth=0.3)
