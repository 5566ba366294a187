"""Mean squared error against step size at a fixed cost: one curve, and the strip of failures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nonrev.replication.figures import elements
from nonrev.replication.tables.selection import confirmed_minima

WIDEST_RANGE = 3e4
"""Of an axis of errors. They soar just short of a blow-up, and would squash the rest."""
MALA: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.3, "zorder": 5}
THIN: dict[str, Any] = {"markersize": 2.4, "linewidth": 0.9}
_HOLLOW: dict[str, Any] = {"markersize": 2.8, "markerfacecolor": "white", "markeredgewidth": 0.7}
_STAR: dict[str, Any] = {"markersize": 9, "markeredgecolor": "black", "markeredgewidth": 0.4}


def heavy_tailed(rows: pd.DataFrame) -> pd.Series:
    """Return, for each row, whether a few chains make its mean square error.

    With normal errors, that of n chains has the relative standard error √(2/n). A row counts as
    heavy-tailed if it has over twice as much.
    """
    return rows.mse_se > 2 * np.sqrt(2 / rows.chains) * rows.mse


def curve(axes: Axes, rows: pd.DataFrame, **style: Any) -> None:
    """Draw one curve with its 95% band, and a star at its confirmed minimum.

    Its heavy-tailed points are hollow.
    """
    colour = style["color"]
    grid = rows[rows.stage != "confirm"].sort_values("dt")
    grid = grid.assign(mse=elements.with_gaps(grid, "mse"))
    axes.plot(grid["dt"], grid.mse, **(THIN | style))

    doubtful = grid[heavy_tailed(grid)]
    axes.plot(doubtful["dt"], doubtful.mse, "o", color=colour, zorder=6, **_HOLLOW)

    # The band is symmetric on a logarithmic axis.
    factor = 1 + elements.Z_95 * grid.mse_se / grid.mse
    low = grid.mse / factor
    high = grid.mse * factor
    axes.fill_between(grid["dt"], low, high, color=colour, alpha=0.13, linewidth=0)

    best = confirmed_minima(rows)
    axes.plot(best["dt"], best.mse, "*", color=colour, zorder=7, **_STAR)


def failure_strip(axes: Axes, series: dict[str, tuple[pd.DataFrame, str]]) -> None:
    """Draw a line of marks for each series, at the step sizes that `elements.failures` names.

    `series` has the rows and the colour of each, by its label. One without failures gets no line.
    """
    labels: list[str] = []
    has_only_blow_ups = True
    for label, (rows, colour) in series.items():
        failures = list(elements.failures(rows))
        if not failures:
            continue
        level = len(labels)
        for failed, style in failures:
            axes.plot(failed["dt"], np.full(len(failed), level), color=colour, **style)
            if style.get("gid") in elements.NOTES_ON_MARKS:
                has_only_blow_ups = False
        labels.append(label)
    axes.set_yticks(range(len(labels)), labels, fontsize="x-small")
    axes.set(
        ylim=(-0.7, max(len(labels), 1) - 0.3),
        xlabel=elements.STEP,
        ylabel="blow-ups" if has_only_blow_ups else "failures",
    )
    axes.grid(axis="y", linewidth=0.3)
