"""Mean squared error against step size, with a curve for each scheme and its settings."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from nonrev.replication.figures import budget, elements
from nonrev.replication.tables.selection import stable_rows


def name_of(row: Any) -> str:
    if row.scheme == "metropolis":
        return "MALA"
    if (friction := getattr(row, "friction", 0)) > 0:
        return f"{row.scheme}, friction {friction:g}"
    return f"{'Euler' if row.scheme == 'euler' else row.scheme}, α = {row.alpha:g}"


def error_curves(table: pd.DataFrame, observable: str) -> Figure:
    """A strip under the curves lists the steps that failed."""
    figure = Figure(figsize=(6.6, 3.9))
    axes, strip = figure.subplots(2, height_ratios=[4, 0.8])
    names = pd.Series([name_of(row) for row in table.itertuples()], table.index)
    series = {}
    for index, name in enumerate(sorted(names.unique(), key=lambda name: name == "MALA")):
        style = budget.MALA if name == "MALA" else elements.series_style(index)
        budget.curve(axes, table[names == name], label=name, **style)
        series[name] = table[names == name], style["color"]
    strip.sharex(axes)
    budget.failure_strip(strip, series)
    axes.set_xscale("log")
    elements.log_scale(axes)
    axes.tick_params(labelbottom=False)
    # Errors soar just short of a blow-up, and would squash the rest.
    if (least := stable_rows(table).mse.min()) > 0:
        axes.set_ylim(least / 2, min(3e4 * least, 2 * stable_rows(table).mse.max()))
    axes.set_ylabel(f"MSE of the average of {observable}")
    elements.legend_below(figure, axes, columns=3)
    return figure
