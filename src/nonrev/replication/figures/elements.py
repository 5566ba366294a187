"""The parts that figures share."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nonrev.replication.tables.selection import has_stationarity, is_stable, is_stuck, stable_rows

ALPHA = r"strength $\alpha$ of the skew drift"
VARIANCE = r"asymptotic variance $\sigma^2$"
STEP = r"step size $\Delta t$"
Z_95 = 1.96
"""The half-width of a 95% interval, in standard errors."""
NOTES_ON_MARKS = {
    "stuck": (
        "A barred circle marks a point at which chains rejected every proposal, and are stuck."
    ),
    "departs": (
        "A sign ≠ marks a point whose draws depart from the target. It is not trusted, however "
        "small its error, so its value is not drawn."
    ),
    "unchecked": (
        "A question mark stands for a point that could not be checked, as its chains were too "
        "short or blew up later. It may not sample the target, however small its error."
    ),
}
"""By the `gid` of the marks that each explains. A figure gets the notes on those that it has."""
_MARKERS = "osD^vP<>"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Styles = dict[float, dict[str, Any]]
"""The style of each α."""


def series_style(index: int) -> dict[str, Any]:
    """Return a colour and a marker, so that series can be told apart in grey too.

    The first is drawn larger, so that it still shows where a second point has the same place.
    """
    size = rcParams["lines.markersize"] * (1.35 if index == 0 else 0.9)
    return {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": size}


def panels(*titles: str, height: float = 2.8, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, which are lettered (a), (b), … and have these titles."""
    figure = Figure(figsize=(6.6, height))
    axes = list(figure.subplots(rows, len(titles) // rows, squeeze=False).ravel())
    for letter, panel, title in zip("abcdef", axes, titles, strict=False):
        panel.set_title(f"({letter}) {title}")
    return figure, axes


def label_variance_and_mean(variance: Axes, mean: Axes, observable: str, x: str = ALPHA) -> None:
    """Label the two panels that most figures have: σ² and the time average, both against α."""
    variance.set(xlabel=x, ylabel=VARIANCE)
    log_scale(variance)
    mean.set(xlabel=x, ylabel=f"time average of {observable}")


def reference_line(axes: Axes, value: float, label: str | None = None) -> None:
    """Draw a horizontal line at the value that the points should have."""
    axes.axhline(value, color="black", linewidth=0.7, label=label)


def legend_below(figure: Figure, axes: Axes, columns: int) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def legend_of_alphas(figure: Figure, styles: Styles, *others: Line2D) -> None:
    """Put a legend below the figure, with an entry for each α and then the others."""
    keys = [
        Line2D([], [], label=rf"$\alpha={alpha:g}$", **style) for alpha, style in styles.items()
    ]
    figure.legend(handles=[*keys, *others], loc="outside lower center", ncols=8, columnspacing=1)


def with_gaps(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return the column with NaN in unstable rows, where a line then has a gap."""
    return rows[column].where(is_stable(rows))


def failures(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Yield the rows that blew up, are stuck, depart from π or are unchecked, with their marks."""
    crossed = {"marker": "x", "markeredgewidth": 0.8}
    barred = {"marker": r"$\oslash$", "markersize": 6, "markeredgewidth": 0.2, "gid": "stuck"}
    sign = {"markersize": 6, "markeredgewidth": 0.2, "clip_on": False}
    unequal = sign | {"marker": r"$\neq$", "gid": "departs"}
    queried = sign | {"marker": "$?$", "gid": "unchecked"}
    kinds = (
        (rows.blown_up > 0, crossed),
        (is_stuck(rows), barred),
        (has_stationarity(rows, "departs") & ~is_stuck(rows), unequal),
        (has_stationarity(rows, "unchecked") & is_stable(rows), queried),
    )
    for has_failed, style in kinds:
        if has_failed.any():
            yield rows[has_failed], style | {"linestyle": "none"}


def mark_failures(axes: Axes, rows: pd.DataFrame, x: str, color: str, level: int = 0) -> None:
    """Mark the failed rows along the top edge. Each `level` is a line lower than the last."""
    height = 0.985 - 0.028 * level
    # x is in the data's units, and the height is a share of the panel's.
    transform = axes.get_xaxis_transform()
    for failed, style in failures(rows):
        heights = np.full(len(failed), height)
        axes.plot(failed[x], heights, color=color, transform=transform, **style)


def points(axes: Axes, rows: pd.DataFrame, x: str, y: str, level: int = 0, **style: Any) -> None:
    """Draw the column `y` against `x`, with 95% intervals, and mark the rows that failed.

    A point is hollow where the run was too short to trust it. `level` is that of `mark_failures`.
    """
    values = with_gaps(rows, y)
    style = {"linestyle": "none"} | style
    axes.errorbar(rows[x], values, Z_95 * rows[f"{y}_se"], elinewidth=0.8, capsize=1.5, **style)
    hollow: dict[str, Any] = {
        key: style[key] for key in ("color", "marker", "markersize") if key in style
    }
    hollow["markerfacecolor"] = "white"
    short = rows.reindex(columns=["too_short"], fill_value=False).too_short.astype(bool)
    axes.plot(rows[x][short], values[short], linestyle="none", zorder=3, **hollow)
    mark_failures(axes, rows, x, style["color"], level)


def one_chain_band(axes: Axes, rows: pd.DataFrame, x: str, color: str) -> None:
    """Shade mean ± 1.96 √(σ²/T), where one chain's average over a time T falls 95% of the time."""
    half = Z_95 * np.sqrt(rows.asymptotic_variance / (rows.steps * rows.dt))
    mean = with_gaps(rows, "mean")
    axes.fill_between(rows[x], mean - half, mean + half, color=color, alpha=0.18, linewidth=0)


def log_scale(axes: Axes) -> None:
    """Make the y axis logarithmic, unless every point blew up and it has no positive value."""
    if axes.dataLim.y1 > 0:
        axes.set_yscale("log")


def power(value: float) -> str:
    """Format a number for a caption, as 10⁸, 2.5·10⁻⁶ or 256."""
    if value == 0 or 1e-2 <= abs(value) < 1e4:
        return f"{value:.4g}"
    # The small term keeps a power of ten from being rounded down to the one below.
    exponent = math.floor(math.log10(abs(value)) + 1e-9)
    raised = str(exponent).translate(_SUPERSCRIPTS)
    return f"{value / 10**exponent:.5g}·10{raised}".removeprefix("1·")


def sizes(rows: pd.DataFrame) -> str:
    """Return the first row's chains, steps and step size, in words for a caption."""
    row = rows.iloc[0]
    return f"{row.chains} chains of {power(row.steps)} steps at Δt = {power(row['dt'])}"


def legend_of_marks(*tables: pd.DataFrame) -> str:
    """Return the caption's account of crosses and hollow markers, if the figure has any."""
    rows = pd.concat(tables)
    text = ""
    if rows.blown_up.any():
        text += " A cross marks a point at which chains blew up."
    if stable_rows(rows).too_short.any():
        text += " Hollow points come from runs too short to trust."
    return text
