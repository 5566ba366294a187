"""Supplement: how Euler's results approach the exact ones as the step shrinks."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.figures.elements import Styles
from nonrev.replication.tables.storage import Tables


def _panel(axes: Axes, styles: Styles, table: pd.DataFrame, column: str, ylabel: str) -> None:
    exact = table[f"exact_{column}"]
    table = table.assign(ratio=table[column] / exact, ratio_se=table[f"{column}_se"] / exact.abs())
    axes.axhline(1, color="black", linewidth=0.7)
    for index, (alpha, rows) in enumerate(table.sort_values("dt").groupby("paper_alpha")):
        elements.points(axes, rows, "dt", "ratio", index, linestyle="-", **styles[alpha])
    axes.set(xscale="log", xlabel=elements.STEP, ylabel=ylabel)
    axes.margins(y=0.15)
    axes.tick_params(axis="x", which="minor", labelbottom=False)


def draw(tables: Tables) -> tuple[Figure, str]:
    periodic, warped = (
        pd.concat([tables[name], tables[f"{name}_step_bias"]]).query("scheme == 'euler'")
        for name in ("periodic", "warped")
    )
    titles = (
        "periodic, printed drift",
        "periodic, scaled drift",
        "periodic, printed drift",
        "warped",
    )
    figure, axes = elements.panels(*titles, height=5.0, rows=2)
    warped = warped.assign(paper_alpha=warped.alpha)
    alphas = sorted({*periodic.paper_alpha, *warped.paper_alpha})
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(alphas)))
    styles = {a: elements.series_style(k) | {"color": colors[k]} for k, a in enumerate(alphas)}
    elements.legend_of_alphas(figure, styles)
    variance = "asymptotic_variance", r"$\sigma^2$, simulated over exact"
    _panel(axes[0], styles, periodic.query("observable == 'f' and reading == 'printed'"), *variance)
    _panel(axes[1], styles, periodic.query("observable == 'f' and reading == 'scaled'"), *variance)
    elements.log_scale(axes[1])
    energy = periodic.query("observable == 'V' and reading == 'printed'")
    _panel(axes[2], styles, energy, "mean", "mean of $V$, simulated over exact")
    _panel(axes[3], styles, warped, *variance)
    return figure, (
        "The points of Figures 3 and 5, and shorter runs of the same chains at other steps, "
        "divided by the diffusion's exact values, with 95% intervals. A gap that is Euler's step "
        "bias closes towards the left. Panel (c) shows the bias in V, which symmetry hides from "
        "the paper's f." + elements.legend_of_marks(periodic, warped)
    )
