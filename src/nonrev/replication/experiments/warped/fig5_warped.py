"""Figure 5: the warped Gaussian, with and without a Metropolis–Hastings step."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.experiments.warped.bias import first_order_biases
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_LABELS = {"euler": "Euler", "metropolis": "Metropolis–Hastings"}
_LINE_STYLES = {"euler": "none", "metropolis": "--"}
_ALPHA_LABEL = r"strength $\alpha$"  # short, as the three panels are narrow
_CURVE_POINTS = 11  # of the first-order term; each costs a solve


def _draw_variances(axes: Axes, table: pd.DataFrame, curve: pd.DataFrame) -> None:
    axes.plot(curve.alpha, curve.asymptotic_variance, color="C0", label="exact, diffusion")
    for index, (scheme, label) in enumerate(_LABELS.items()):
        rows = table[table.scheme == scheme]
        if rows.empty:
            continue
        style = elements.series_style(index) | {"linestyle": _LINE_STYLES[scheme]}
        elements.points(axes, rows, "alpha", "asymptotic_variance", index, label=label, **style)


def _draw_means(axes: Axes, table: pd.DataFrame, exact_mean: float) -> None:
    elements.reference_line(axes, exact_mean)
    for index, scheme in enumerate(_LABELS):
        rows = table[table.scheme == scheme]
        if rows.empty:
            continue
        style = elements.series_style(index)
        elements.one_chain_band(axes, rows, "alpha", style["color"])
        elements.points(axes, rows, "alpha", "mean", index, **style)


def _draw_biases(axes: Axes, tables: Tables) -> None:
    runs = tables["runs/warped"]
    alphas = np.linspace(runs.alpha.min(), runs.alpha.max(), _CURVE_POINTS)
    first_order = first_order_biases(tables, alphas)
    axes.plot(alphas, first_order, ":", color="0.3", label=r"first-order term in $\Delta t$")
    elements.points(axes, runs, "alpha", "bias", **elements.series_style(0))
    elements.reference_line(axes, 0)
    axes.set(xlabel=_ALPHA_LABEL, ylabel=r"stationary mean $-\ \pi(f)$")


def _caption(table: pd.DataFrame, runs: pd.DataFrame) -> str:
    return (
        f"The warped Gaussian (b = {table.b.iloc[0]:g}) and f = |x|², from "
        f"{elements.sizes(table)}. The orange series adds a Metropolis–Hastings step to the same "
        "proposal. In (b), the bands hold 95% of single chains' averages, and the line is π(f). "
        f"Panel (c) shows the bias of Euler's scheme, from a further {elements.sizes(runs)} with "
        "the Poisson solution as a control variate. Bars are 95% intervals from all chains."
        f"{elements.legend_of_marks(table)}"
    )


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["warped"]
    curve = tables["exact/warped"]

    figure, (variance, mean, bias) = elements.panels(
        "asymptotic variance", "estimator", "Euler's bias", height=2.6
    )
    _draw_variances(variance, table, curve)
    _draw_means(mean, table, curve["mean"].iloc[0])
    _draw_biases(bias, tables)
    elements.label_variance_and_mean(variance, mean, "$|x|^2$", _ALPHA_LABEL)
    figure.legend(loc="outside lower center", ncols=4)
    return figure, _caption(table, tables["runs/warped"])
