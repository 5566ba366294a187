"""Supplement: how Euler's results approach the exact ones as the step shrinks."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from nonrev.replication.figures import elements
from nonrev.replication.figures.elements import Styles
from nonrev.replication.tables.storage import Tables


def _panel(axes: Axes, styles: Styles, table: pd.DataFrame, column: str, ylabel: str) -> None:
    exact = table[f"exact_{column}"]
    table = table.assign(ratio=table[column] / exact, ratio_se=table[f"{column}_se"] / exact.abs())
    elements.reference_line(axes, 1)
    for index, (alpha, rows) in enumerate(table.sort_values("dt").groupby("paper_alpha")):
        elements.points(axes, rows, "dt", "ratio", index, linestyle="-", **styles[alpha])
    axes.set(xscale="log", xlabel=elements.STEP, ylabel=ylabel)
    axes.margins(x=0.12, y=0.15)
    axes.tick_params(axis="x", which="minor", labelbottom=False)


def draw(tables: Tables) -> tuple[Figure, str]:
    periodic, warped = (
        pd.concat([tables[name], tables[f"{name}_step_bias"]]).query("scheme == 'euler'")
        for name in ("periodic", "warped")
    )
    titles = ("periodic, printed drift", "periodic, scaled drift", "warped Gaussian")
    figure, axes = elements.panels(*np.repeat(titles, 2), height=7.0, rows=3)
    warped = warped.assign(paper_alpha=warped.alpha)
    alphas = sorted({*periodic.paper_alpha, *warped.paper_alpha})
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(alphas)))
    styles = {a: elements.series_style(k) | {"color": colors[k]} for k, a in enumerate(alphas)}
    elements.legend_of_alphas(figure, styles)
    variance = "asymptotic_variance", r"$\sigma^2$, over exact"
    for left, reading in ((0, "printed"), (2, "scaled")):
        rows = periodic[periodic.reading == reading]
        _panel(axes[left], styles, rows.query("observable == 'f'"), *variance)
        energy = rows.query("observable == 'V'")
        _panel(axes[left + 1], styles, energy, "mean", "mean of $V$, over exact")
    elements.log_scale(axes[2])
    axes[2].yaxis.set_major_formatter("{x:g}")
    axes[2].yaxis.set_minor_formatter(LogFormatter())
    _panel(axes[4], styles, warped, *variance)
    _panel(axes[5], styles, warped, "mean", "mean of $|x|^2$, over exact")
    return figure, (
        "The points of Figures 3 and 5, and shorter runs of the same chains at other steps, "
        "divided by the diffusion's exact values, with 95% intervals. A gap that is Euler's step "
        "bias closes towards the left. Panels (b) and (d) show the bias in V, which symmetry hides "
        "from the paper's f." + elements.legend_of_marks(periodic, warped)
    )
