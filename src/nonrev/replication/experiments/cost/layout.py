"""The layout that Figures 7 and 8 share."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nonrev.replication.figures import elements
from nonrev.replication.figures.budget import MALA, curve, failure_strip, heavy_tailed
from nonrev.replication.figures.elements import Styles
from nonrev.replication.tables.selection import confirmed_minima, sound
from nonrev.replication.tables.storage import Tables

_TITLES = ("Euler's scheme", "splitting scheme")


def _column(axes: list[Axes], table: pd.DataFrame, styles: Styles, line: str) -> None:
    whole, close, strip = axes
    strip.sharex(close)
    skewed = dict(iter(table[table.scheme != "metropolis"].groupby("alpha")))
    for panel in (whole, close):
        curve(panel, table[table.scheme == "metropolis"], panel is close, **MALA)
        for alpha, rows in skewed.items():
            shown = line if panel is close else "-"
            curve(panel, rows, panel is close, linestyle=shown, **styles[alpha])
        panel.set(xscale="log", yscale="log")
    whole.set_xlabel(elements.STEP)
    close.tick_params(labelbottom=False)
    series = {rf"$\alpha={a:g}$": (rows, styles[a]["color"]) for a, rows in skewed.items()}
    failure_strip(strip, series | {"MALA": (table[table.scheme == "metropolis"], MALA["color"])})
    if len(best := confirmed_minima(table)) and best.mse.min() > 0:
        close.set_xlim(best["dt"].min() / 4, 1.3 * table["dt"].max())
        close.set_ylim(best.mse.min() / 1.7, 2.5 * best.mse.max())


def draw_budget(
    tables: Tables, target: str, *, relative: bool, join_euler: bool
) -> tuple[Figure, Styles, str]:
    """The figure, the style of each α, and the part of the caption that both figures share."""
    both = [tables[name][tables[name].target == target] for name in ("cost", "splitting")]
    if relative:
        both = [
            rows.assign(**{key: rows[key] / rows.reference_mean**2 for key in ("mse", "mse_se")})
            for rows in both
        ]
    everything = pd.concat(both)
    alphas = sorted(everything.alpha[everything.scheme != "metropolis"].unique())
    styles = {alpha: elements.series_style(index) for index, alpha in enumerate(alphas)}
    figure = Figure(figsize=(6.6, 5.3))
    axes = figure.subplots(3, 2, height_ratios=[2.2, 3, 1.05])
    label = "relative MSE" if relative else "MSE"
    for side, (table, title) in enumerate(zip(both, _TITLES, strict=True)):
        _column(list(axes[:, side]), table, styles, "-" if join_euler or side else "none")
        axes[0, side].set(title=f"({'ab'[side]}) {title}", ylabel=label)
        axes[1, side].set(title=f"({'cd'[side]}) its minima, enlarged", ylabel=label)
        # Errors soar just short of a blow-up, so the range follows the smaller steps'.
        rows = sound(everything)
        top, bottom = rows.mse[rows["dt"] <= rows["dt"].median() / 10].max(), rows.mse.min()
        if top > bottom > 0:
            axes[0, side].set_ylim(bottom / 2, 2 * top)
    elements.legend_of_alphas(figure, styles, Line2D([], [], label="MALA", **MALA))

    budgets = [elements.power(table.gradient_evaluations.max()) for table in both]
    chains = both[0].groupby("stage").chains.first()
    caption = (
        f"Each chain starts at the origin and spends {budgets[0]} gradients on the left and "
        f"{budgets[1]} on the right. Bands are 95% intervals from {chains['coarse']} chains. Stars "
        f"measure each minimum again on {chains.get('confirm', 0)} fresh chains. Curves stop where "
        "any chain blew up; the strips list those steps."
    )
    if heavy_tailed(everything[everything.stage != "confirm"]).any():
        caption += (
            " A hollow point owes much to a few chains far out on the ridge, so neither it nor "
            "its band is reliable."
        )
    return figure, styles, caption
