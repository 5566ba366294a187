"""Mean squared error against step size, with a curve for each scheme and its settings."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import budget, elements
from nonrev.replication.tables.selection import stable_rows


def name_of(row: Any) -> str:
    """Return the label of the curve that a row belongs to."""
    if row.scheme == "metropolis":
        return "MALA"
    friction = getattr(row, "friction", 0)
    if friction > 0:
        return f"{row.scheme}, friction {friction:g}"
    scheme = "Euler" if row.scheme == "euler" else row.scheme
    return f"{scheme}, α = {row.alpha:g}"


def _draw_errors(axes: Axes, table: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, str]]:
    """Draw the curves of one observable. Return the rows and the colour of each, by its label."""
    names = pd.Series([name_of(row) for row in table.itertuples()], table.index)
    series = {}
    mala_last = sorted(names.unique(), key=lambda name: name == "MALA")
    for index, name in enumerate(mala_last):
        rows = table[names == name]
        style = budget.MALA if name == "MALA" else elements.series_style(index) | budget.THIN
        budget.curve(axes, rows, label=name, **style)
        series[name] = (rows, style["color"])
    axes.set_xscale("log")
    elements.log_scale(axes)
    axes.tick_params(labelbottom=False)
    errors = stable_rows(table).mse
    least = errors.min()
    if least > 0:
        axes.set_ylim(least / 2, min(budget.WIDEST_RANGE * least, 2 * errors.max()))
    return series


def error_curves(table: pd.DataFrame, observable: str) -> Figure:
    """Draw the table's curves, above a strip that marks the step sizes that failed."""
    figure = Figure(figsize=(6.6, 3.9))
    axes, strip = figure.subplots(2, height_ratios=[4, 0.8])
    strip.sharex(axes)
    budget.failure_strip(strip, _draw_errors(axes, table))
    axes.set_ylabel(f"MSE of the average of {observable}")
    elements.legend_below(figure, axes, columns=3)
    return figure
