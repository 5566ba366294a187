"""Mean squared error against step size at a fixed cost: one curve, and the strip of failures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nonrev.replication.figures import elements
from nonrev.replication.tables.selection import confirmed_minima, is_stable, is_stuck

MALA: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.3, "zorder": 5}
_STAR: dict[str, Any] = {"markersize": 9, "markeredgecolor": "black", "markeredgewidth": 0.4}


def heavy_tailed(rows: pd.DataFrame) -> pd.Series:
    """Where the error bar is over twice that of normal errors: a few chains make the value."""
    return rows.mse_se > 2 * np.sqrt(2 / rows.chains) * rows.mse


def curve(axes: Axes, rows: pd.DataFrame, **style: Any) -> None:
    """With its band, and a star at its confirmed minimum."""
    grid, colour = rows[rows.stage != "confirm"].sort_values("dt"), style["color"]
    grid = grid.assign(mse=elements.with_gaps(grid, "mse"))
    thin: dict[str, Any] = {"markersize": 2.4, "linewidth": 0.9}
    axes.plot(grid["dt"], grid.mse, **thin | style)
    doubtful = grid[heavy_tailed(grid)]
    hollow = {"color": colour, "markerfacecolor": "white", "markeredgewidth": 0.7, "zorder": 6}
    axes.plot(doubtful["dt"], doubtful.mse, "o", markersize=2.8, **hollow)
    factor, best = 1 + elements.Z_95 * grid.mse_se / grid.mse, confirmed_minima(rows)
    band = {"color": colour, "alpha": 0.13, "linewidth": 0}
    axes.fill_between(grid["dt"], grid.mse / factor, grid.mse * factor, **band)
    axes.plot(best["dt"], best.mse, "*", color=colour, zorder=7, **_STAR)


def failure_strip(axes: Axes, series: dict[str, tuple[pd.DataFrame, str]]) -> None:
    """A labelled line for each series whose chains blew up or stuck, with a mark at each step."""
    failing = {name: one for name, one in series.items() if not is_stable(one[0]).all()}
    for level, (rows, colour) in enumerate(failing.values()):
        for failed, style in elements.failures(rows):
            axes.plot(failed["dt"], np.full(len(failed), level), color=colour, **style)
    axes.set_yticks(range(len(failing)), list(failing), fontsize=7)
    label = "failures" if any(is_stuck(one[0]).any() for one in failing.values()) else "blow-ups"
    axes.set(ylim=(-0.7, max(len(failing), 1) - 0.3), xlabel=elements.STEP, ylabel=label)
    axes.grid(axis="y", linewidth=0.3)
