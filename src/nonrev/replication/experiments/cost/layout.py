"""The layout that Figures 7 and 8 share."""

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

_TITLES = ("Euler's scheme", "splitting scheme")


def _curves(axes: Axes, strip: Axes, table: pd.DataFrame, styles: Styles) -> None:
    strip.sharex(axes)
    mala, skewed = table[table.scheme == "metropolis"], table[table.scheme != "metropolis"]
    curve(axes, mala, **MALA)
    series = {}
    for alpha, rows in skewed.groupby("alpha"):
        curve(axes, rows, color=styles[alpha]["color"], linewidth=1.2)
        series[rf"$\alpha={alpha:g}$"] = rows, styles[alpha]["color"]
    axes.set(xscale="log", yscale="log")
    axes.tick_params(labelbottom=False)
    failure_strip(strip, series | {"MALA": (mala, MALA["color"])})


def _gains(axes: Axes, table: pd.DataFrame, styles: Styles) -> None:
    """Each α has its own place, since their values crowd near 0."""
    minima = with_gains(confirmed_minima(table)).query("scheme != 'metropolis'")
    axes.axhline(1, **MALA | {"zorder": 1, "linewidth": 1})
    for row in minima.itertuples():
        place, error = list(styles).index(row.alpha), elements.Z_95 * row.gain_se
        axes.bar(place, row.gain, 0.6, yerr=error, color=styles[row.alpha]["color"], capsize=2)
    axes.set_xticks(range(len(styles)), [f"{alpha:g}" for alpha in styles])
    axes.locator_params("y", nbins=4)
    axes.set(xlabel=elements.ALPHA, xlim=(-0.6, len(styles) - 0.4))


def draw_budget(tables: Tables, target: str, *, relative: bool) -> tuple[Figure, str]:
    """The figure, and the part of the caption that both figures share."""
    both = [tables[name][tables[name].target == target] for name in ("cost", "splitting")]
    if relative:
        both = [
            rows.assign(**{key: rows[key] / rows.reference_mean**2 for key in ("mse", "mse_se")})
            for rows in both
        ]
    everything = pd.concat(both)
    alphas = sorted(everything.alpha[everything.scheme != "metropolis"].unique())
    colours = colormaps["plasma"](np.linspace(0.85, 0.05, len(alphas)))
    styles = {alpha: {"color": tuple(one)} for alpha, one in zip(alphas, colours, strict=True)}
    figure = Figure(figsize=(6.6, 5.4))
    top, strips, bottom = figure.subplots(3, 2, height_ratios=[4.4, 1, 1.5])
    for side, (table, title) in enumerate(zip(both, _TITLES, strict=True)):
        _curves(top[side], strips[side], table, styles)
        _gains(bottom[side], table, styles)
        top[side].set_title(f"({'ab'[side]}) {title}")
        bottom[side].set_title(f"({'cd'[side]}) its gain over MALA, at the stars")
    top[0].set_ylabel("relative mean squared error" if relative else "mean squared error")
    top[1].sharey(top[0])
    bottom[1].sharey(bottom[0])
    bottom[0].autoscale(axis="y")
    # Errors soar just short of a blow-up, so the range follows the smaller steps'.
    rows = stable_rows(everything)
    high, low = rows.mse[rows["dt"] <= rows["dt"].median() / 10].max(), rows.mse.min()
    if high > low > 0:
        top[0].set_ylim(low / 2, 1.5 * high)
    elements.legend_of_alphas(figure, styles, Line2D([], [], label="MALA", **MALA))

    budgets = [elements.power(table.gradient_evaluations.max()) for table in both]
    chains = both[0].groupby("stage").chains.first()
    caption = (
        f"Each chain starts at the origin and spends {budgets[0]} gradients on the left and "
        f"{budgets[1]} on the right. Bands are 95% intervals from {chains['coarse']} chains. Stars "
        f"measure each minimum again on {chains.get('confirm', 0)} fresh chains, and the bars show "
        "MALA's star over each. Curves stop where any chain blew up; the strips list those steps."
    )
    if heavy_tailed(everything[everything.stage != "confirm"]).any():
        caption += (
            " A hollow point owes much to a few chains far out on the ridge, so neither it nor "
            "its band is reliable."
        )
    return figure, caption
