"""Figure 7 for a user's target and schemes, with the bias of each scheme below it."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from nonrev.replication.experiments.custom import observables, order
from nonrev.replication.figures import budget, elements, equal_cost
from nonrev.replication.figures.elements import Styles
from nonrev.replication.tables.storage import Tables

_MOST_COLUMNS = 3
# In inches.
_COLUMN_WIDTH = 2.6
_AXIS_WIDTH = 1.0
_BAND_HEIGHT = 6.4
_LEGEND_HEIGHT = 0.4

_BIAS_HEIGHT = 2.4  # in the units of `equal_cost.HEIGHTS`
_LETTERS_PER_INCH = 10  # of a title


def _describe_order(row: pd.Series) -> str:
    claimed = "no bias" if np.isnan(row.claimed_order) else f"order {row.claimed_order:g}"
    if np.isnan(row.fitted_order):
        return f"claims {claimed}; too little seen to fit"
    return f"claims {claimed}; fitted order {row.fitted_order:.2f} ± {row.fitted_order_se:.2f}"


def _draw_biases(axes: Axes, rows: pd.DataFrame, styles: Styles) -> None:
    """Draw the size of each bias that is seen, and an upper bound on each that is not."""
    for alpha, curve in order.measured_biases(rows).groupby("alpha"):
        colour = styles[alpha]["color"]
        is_seen = order.is_seen(curve)
        size = curve.bias.abs()
        half_width = elements.Z_95 * curve.bias_se
        seen = size.where(is_seen)
        axes.errorbar(curve["dt"], seen, half_width, color=colour, marker="o", **budget.THIN)
        bound = (size + half_width).where(~is_seen)
        axes.plot(curve["dt"], bound, "v", color=colour, alpha=0.6, markersize=3.5, mew=0)
    elements.log_scale(axes)
    axes.tick_params("y", which="minor", labelleft=False)
    axes.set_xlabel(elements.STEP)
    axes.set_title(_describe_order(rows.iloc[0]), fontsize="small")


def _draw_band(
    band: SubFigure, rows: pd.DataFrame, schemes: list[str], columns: int, styles: Styles
) -> np.ndarray:
    """Draw a column for each of these schemes, and return their panels."""
    heights = [*equal_cost.HEIGHTS, _BIAS_HEIGHT]
    panels = band.subplots(len(heights), columns, height_ratios=heights, squeeze=False)
    for column, scheme in enumerate(schemes):
        errors, strip, gains, biases = panels[:, column]
        equal_cost.draw_column(
            errors, strip, gains, rows[rows.scheme.isin([scheme, "metropolis"])], styles
        )
        name = "MALA" if scheme == "metropolis" else scheme
        errors.set_title(
            textwrap.fill(name, int(_LETTERS_PER_INCH * _COLUMN_WIDTH)), parse_math=False
        )
        biases.sharex(errors)
        _draw_biases(biases, rows[rows.scheme == scheme], styles)
    for unused in panels[:, len(schemes) :].ravel():
        unused.set_axis_off()
    for axes, label in zip(
        panels[:, 0], ["mean squared error", None, "gain over MALA", "|bias|"], strict=True
    ):
        if label:
            axes.set_ylabel(label)
    return panels[:, : len(schemes)]


def _describe_reference(table: pd.DataFrame) -> str:
    is_exact = table.reference_mean_se == 0
    if is_exact.all():
        return "the exact mean"
    if is_exact.any():
        return "the exact mean where it is known, or else from a separate run without bias"
    return "a separate run without bias"


def _caption(table: pd.DataFrame) -> str:
    chains = table.groupby("stage").chains.first()
    caption = (
        f"Each of {chains['coarse']} chains starts in the bulk and spends "
        f"{elements.power(table.gradients.iloc[0])} gradients. Errors are from "
        f"{_describe_reference(table)}, and bands and bars are 95% intervals. "
    )
    if "confirm" in chains:
        caption += (
            f"Stars measure each minimum again on {chains['confirm']} fresh chains, and the gains "
            "are MALA's star over each. "
        )
    return caption + (
        "At a hollow point, a few chains make most of the error. The curves leave out the points "
        "that blew up or do not sample the target, so none of those can be a scheme's best. The "
        "strips mark them, with a cross for a blow-up. In the panels of bias, a triangle is an "
        f"upper bound on a bias of under {order.SIGNIFICANT} standard errors. The order is fitted "
        f"at the smallest step sizes that show one.{observables.on_omitted(table)}"
    )


def _false_claims(table: pd.DataFrame) -> str:
    """Return a warning about the schemes that claim to keep π and were found not to, or ""."""
    # Chains that have hardly moved may depart from π by the luck of their starts.
    departs = (table.stationarity == "departs") & ~table.too_short
    is_false = departs & table.claimed_order.isna()
    names = table.scheme[is_false].unique()
    return " ".join(
        f"{name} claims to keep π exactly, but its draws depart from it." for name in names
    )


def draw(tables: Tables) -> tuple[Figure, str]:
    """Draw, for each observable, a column for each scheme, in bands of up to three."""
    table = tables["custom_cost"]
    names = observables.shown(table)
    schemes = [name for name in table.scheme.unique() if name != "metropolis"] or ["metropolis"]
    band_count = math.ceil(len(schemes) / _MOST_COLUMNS)
    columns = math.ceil(len(schemes) / band_count)
    styles = equal_cost.styles_by_alpha(table.alpha)

    width = _AXIS_WIDTH + _COLUMN_WIDTH * max(2, columns)
    figure = Figure(figsize=(width, _LEGEND_HEIGHT + _BAND_HEIGHT * band_count * len(names)))
    all_bands = figure.subfigures(len(names) * band_count, squeeze=False).reshape(len(names), -1)
    for name, bands in zip(names, all_bands, strict=True):
        rows = table[table.observable == name]
        drawn = []
        for index, band in enumerate(bands):
            in_band = schemes[index * columns : (index + 1) * columns]
            drawn.append(_draw_band(band, rows, in_band, columns, styles))
            title = textwrap.fill(name, int(_LETTERS_PER_INCH * width))
            band.suptitle(title, parse_math=False, fontsize="medium", fontweight="bold")
        errors, _, gains, _ = np.hstack(drawn)
        equal_cost.share_error_range(errors, rows)
        highest_gain = max(axes.get_ylim()[1] for axes in gains)
        for axes in gains:
            axes.set_ylim(0, highest_gain)
    elements.legend_of_alphas(figure, styles, Line2D([], [], label="MALA", **budget.MALA))
    warning = _false_claims(table)
    if warning:
        figure.suptitle(warning, parse_math=False)
    return figure, _caption(table)
