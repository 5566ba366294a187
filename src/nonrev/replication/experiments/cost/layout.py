"""The layout that Figures 7 and 8 share.

Euler's scheme is on the left and the splitting scheme on the right. Each side shows the error
against the step size, below it a strip of the steps that failed, and then the gains over MALA.
"""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nonrev.replication.figures import elements
from nonrev.replication.figures.budget import MALA, curve, failure_strip, heavy_tailed
from nonrev.replication.figures.elements import Styles
from nonrev.replication.tables.selection import confirmed_minima, stable_rows, with_gains
from nonrev.replication.tables.storage import Tables


def _rows_of_target(table: pd.DataFrame, target: str, relative: bool) -> pd.DataFrame:
    """Return the target's rows, with their errors divided by π(f)² if they are to be relative."""
    rows = table[table.target == target]
    if not relative:
        return rows
    scale = rows.reference_mean**2
    return rows.assign(mse=rows.mse / scale, mse_se=rows.mse_se / scale)


def _styles_by_alpha(table: pd.DataFrame) -> Styles:
    alphas = sorted(table.alpha[table.scheme != "metropolis"].unique())
    colors = colormaps["plasma"](np.linspace(0.85, 0.05, len(alphas)))
    return {alpha: {"color": tuple(color)} for alpha, color in zip(alphas, colors, strict=True)}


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
    axes.set(xscale="log", yscale="log")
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
    axes.set_xticks(range(len(alphas)), [f"{alpha:g}" for alpha in alphas])
    axes.locator_params("y", nbins=4)
    axes.set(xlabel=elements.ALPHA, xlim=(-0.6, len(alphas) - 0.4))


def _set_error_range(axes: Axes, table: pd.DataFrame) -> None:
    """Fit the axis to the errors at the smaller step sizes, as they soar just before a blow-up."""
    rows = stable_rows(table)
    is_small_step = rows["dt"] <= rows["dt"].median() / 10
    high = rows.mse[is_small_step].max()
    low = rows.mse.min()
    if high > low > 0:
        axes.set_ylim(low / 2, 1.5 * high)


def _shared_caption(euler: pd.DataFrame, splitting: pd.DataFrame) -> str:
    euler_budget = elements.power(euler.gradient_evaluations.max())
    splitting_budget = elements.power(splitting.gradient_evaluations.max())
    chains = euler.groupby("stage").chains.first()
    caption = (
        f"Each chain starts at the origin and spends {euler_budget} gradients on the left and "
        f"{splitting_budget} on the right. Bands are 95% intervals from {chains['coarse']} chains. "
        f"Stars measure each minimum again on {chains.get('confirm', 0)} fresh chains, and the "
        "bars show MALA's star over each. Curves stop where any chain blew up; the strips list "
        "those steps."
    )
    on_curves = pd.concat([euler, splitting]).query("stage != 'confirm'")
    if heavy_tailed(on_curves).any():
        caption += (
            " A hollow point owes much to a few chains far out on the ridge, so neither it nor "
            "its band is reliable."
        )
    return caption


def draw_budget(tables: Tables, target: str, *, relative: bool) -> tuple[Figure, str]:
    """Return the figure for this target, and the part of the caption that both figures share."""
    euler = _rows_of_target(tables["cost"], target, relative)
    splitting = _rows_of_target(tables["splitting"], target, relative)
    both_schemes = pd.concat([euler, splitting])
    styles = _styles_by_alpha(both_schemes)

    figure = Figure(figsize=(6.6, 5.4))
    errors, strips, gains = figure.subplots(3, 2, height_ratios=[4.4, 1, 1.5])
    for side, table in enumerate((euler, splitting)):
        _draw_errors(errors[side], strips[side], table, styles)
        _draw_gains(gains[side], table, styles)
    errors[0].set_title("(a) Euler's scheme")
    errors[1].set_title("(b) splitting scheme")
    gains[0].set_title("(c) its gain over MALA, at the stars")
    gains[1].set_title("(d) its gain over MALA, at the stars")

    errors[0].set_ylabel("relative mean squared error" if relative else "mean squared error")
    errors[1].sharey(errors[0])
    gains[1].sharey(gains[0])
    gains[0].autoscale(axis="y")
    _set_error_range(errors[0], both_schemes)
    elements.legend_of_alphas(figure, styles, Line2D([], [], label="MALA", **MALA))
    return figure, _shared_caption(euler, splitting)
