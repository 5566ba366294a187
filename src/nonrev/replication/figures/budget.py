"""Mean squared error against step size at a fixed cost: the layout of Figures 7 and 8."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nonrev.replication.figures import elements
from nonrev.replication.figures.elements import Styles
from nonrev.replication.tables.selection import confirmed_minima
from nonrev.replication.tables.storage import Tables


def _curve(axes: Axes, rows: pd.DataFrame, level: int, **style: Any) -> None:
    grid, best = rows[rows.stage != "confirm"].sort_values("dt"), confirmed_minima(rows)
    axes.plot(grid["dt"], grid.mse, markersize=2.2, linewidth=0.9, **style)
    factor = 1 + elements.Z_95 * grid.mse_se / grid.mse
    band = {"color": style["color"], "alpha": 0.18, "linewidth": 0}
    axes.fill_between(grid["dt"], grid.mse / factor, grid.mse * factor, **band)
    star: dict[str, Any] = {
        "markersize": 7.5,
        "markeredgecolor": "black",
        "markeredgewidth": 0.4,
        "zorder": 4,
    }
    axes.plot(best["dt"], best.mse, "*", color=style["color"], **star)
    elements.mark_blow_ups(axes, rows, "dt", style["color"], level)


def draw_budget(
    tables: Tables, target: str, *, relative: bool, join_euler: bool
) -> tuple[Figure, Styles, str]:
    """The figure, the style of each α, and the part of the caption that both figures share."""
    both = [
        tables[name].query("target == @target", local_dict={"target": target})
        for name in ("cost", "splitting")
    ]
    if relative:
        both = [
            rows.assign(**{key: rows[key] / rows.reference_mean**2 for key in ("mse", "mse_se")})
            for rows in both
        ]
    everything = pd.concat(both)
    alphas = sorted(everything.alpha[everything.scheme != "metropolis"].unique())
    styles = {alpha: elements.series_style(index) for index, alpha in enumerate(alphas)}
    figure, axes = elements.panels("Euler's scheme", "splitting scheme", height=3.5)
    for panel, table in zip(axes, both, strict=True):
        _curve(panel, table[table.scheme == "metropolis"], 0, color="black", linestyle="--")
        for alpha, rows in table[table.scheme != "metropolis"].groupby("alpha"):
            line = "-" if join_euler or panel is axes[1] else "none"
            _curve(panel, rows, alphas.index(alpha), linestyle=line, **styles[alpha])
        label = "relative mean squared error" if relative else "mean squared error"
        panel.set(xscale="log", yscale="log", xlabel=elements.STEP, ylabel=label)

    # Errors soar just short of a blow-up; the range follows the smallest step's, and leaves room.
    top = everything.mse[everything["dt"] == everything["dt"].min()].max()
    bottom = everything.mse.min()
    for panel in axes:
        if top > bottom:
            panel.set_ylim(bottom / 2, top * (top / bottom) ** 0.3)
    elements.legend_of_alphas(figure, styles, Line2D([], [], c="k", linestyle="--", label="MALA"))

    budgets = [elements.power(table.gradient_evaluations.max()) for table in both]
    chains = both[0].groupby("stage").chains.first()
    caption = (
        f"Each chain starts at the origin and spends {budgets[0]} gradients in (a) and "
        f"{budgets[1]} in (b). Bands are 95% intervals from {chains['coarse']} chains. Stars "
        f"measure each minimum again on {chains.get('confirm', 0)} fresh chains. Curves stop where "
        "any chain blew up, which the crosses mark."
    )
    return figure, styles, caption
