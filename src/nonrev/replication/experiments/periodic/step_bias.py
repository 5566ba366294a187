"""Supplement: how Euler's results approach the exact ones as the step size shrinks."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from nonrev.replication.figures import elements
from nonrev.replication.figures.elements import Styles
from nonrev.replication.tables.storage import Tables

_ROW_TITLES = ("periodic, printed drift", "periodic, scaled drift", "warped Gaussian")
_VARIANCE_LABEL = r"$\sigma^2$, over exact"


def _euler_rows(tables: Tables, experiment: str) -> pd.DataFrame:
    """Return an experiment's runs of Euler's scheme, at all step sizes."""
    rows = pd.concat([tables[experiment], tables[f"{experiment}_step_bias"]])
    return rows.query("scheme == 'euler'")


def _styles_by_alpha(alphas: list[float]) -> Styles:
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(alphas)))
    return {
        alpha: elements.series_style(index) | {"color": colors[index]}
        for index, alpha in enumerate(alphas)
    }


def _draw_ratios(axes: Axes, styles: Styles, table: pd.DataFrame, column: str, ylabel: str) -> None:
    """Draw a column over its exact value against the step size, with a series for each α."""
    exact = table[f"exact_{column}"]
    table = table.assign(ratio=table[column] / exact, ratio_se=table[f"{column}_se"] / exact.abs())
    elements.reference_line(axes, 1)
    for index, (alpha, rows) in enumerate(table.sort_values("dt").groupby("paper_alpha")):
        elements.points(axes, rows, "dt", "ratio", index, linestyle="-", **styles[alpha])
    axes.set(xscale="log", xlabel=elements.STEP, ylabel=ylabel)
    axes.margins(x=0.12, y=0.15)
    axes.tick_params(axis="x", which="minor", labelbottom=False)


def _draw_periodic(variance: Axes, mean: Axes, styles: Styles, rows: pd.DataFrame) -> None:
    observable = rows.query("observable == 'f'")
    _draw_ratios(variance, styles, observable, "asymptotic_variance", _VARIANCE_LABEL)
    energy = rows.query("observable == 'V'")
    _draw_ratios(mean, styles, energy, "mean", "mean of $V$, over exact")


def draw(tables: Tables) -> tuple[Figure, str]:
    periodic = _euler_rows(tables, "periodic")
    warped = _euler_rows(tables, "warped")
    warped = warped.assign(paper_alpha=warped.alpha)
    styles = _styles_by_alpha(sorted({*periodic.paper_alpha, *warped.paper_alpha}))

    figure, panels = elements.panels(*np.repeat(_ROW_TITLES, 2), height=7.0, rows=3)
    printed_variance, scaled_variance, warped_variance = panels[0::2]
    printed_mean, scaled_mean, warped_mean = panels[1::2]
    elements.legend_of_alphas(figure, styles)

    _draw_periodic(printed_variance, printed_mean, styles, periodic.query("reading == 'printed'"))
    _draw_periodic(scaled_variance, scaled_mean, styles, periodic.query("reading == 'scaled'"))
    elements.log_scale(scaled_variance)
    scaled_variance.yaxis.set_major_formatter("{x:g}")
    scaled_variance.yaxis.set_minor_formatter(LogFormatter())
    _draw_ratios(warped_variance, styles, warped, "asymptotic_variance", _VARIANCE_LABEL)
    _draw_ratios(warped_mean, styles, warped, "mean", "mean of $|x|^2$, over exact")

    caption = (
        "The points of Figures 3 and 5, and shorter runs of the same chains at other steps, "
        "divided by the diffusion's exact values, with 95% intervals. A gap that is Euler's step "
        "bias closes towards the left. Panels (b) and (d) show the bias in V, which symmetry hides "
        "from the paper's f."
    )
    return figure, caption + elements.legend_of_marks(periodic, warped)
