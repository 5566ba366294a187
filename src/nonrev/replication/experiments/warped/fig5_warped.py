"""Figure 5: the warped Gaussian, with and without a Metropolis–Hastings step."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.experiments.warped.bias import first_order_biases
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_LABELS = {"euler": "Euler", "metropolis": "with accept-reject"}
_LINE_STYLES = {"euler": "none", "metropolis": "--"}
_ALPHA_LABEL = r"strength $\alpha$"  # short, as the three panels are narrow
_CURVE_POINTS = 11  # of the exact bias; each costs a solve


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
    """Draw Euler's bias at the planned step size, and at the largest if that is another."""
    planned = tables["warped"].query("scheme == 'euler'")
    step_bias = tables["warped_step_bias"]
    planned_dt = planned["dt"].max()
    runs = pd.concat([planned, step_bias[step_bias["dt"] > planned_dt]])
    runs = runs.assign(bias=runs["mean"] - runs.exact_mean, bias_se=runs.mean_se)
    alphas = np.linspace(planned.alpha.min(), planned.alpha.max(), _CURVE_POINTS)
    exact_biases = first_order_biases(tables, alphas)

    for index, dt in enumerate(sorted({planned_dt, runs["dt"].max()})):
        style = elements.series_style(2 * index)  # style 1 belongs to the Metropolis series
        if dt > planned_dt:
            style["label"] = rf"Euler at $\Delta t={dt:g}$"
        rows = runs[runs["dt"] == dt]
        elements.points(axes, rows, "alpha", "bias", index, **style)
        axes.plot(alphas, exact_biases * dt / planned_dt, color=style["color"], linewidth=0.7)
    elements.reference_line(axes, 0)
    axes.set(xlabel=_ALPHA_LABEL, ylabel=r"average $-\ \pi(f)$")


def _caption(table: pd.DataFrame, step_bias: pd.DataFrame) -> str:
    caption = (
        f"The warped Gaussian (b = {table.b.iloc[0]:g}) and f = |x|², from "
        f"{elements.sizes(table)}. The orange series adds a Metropolis-Hastings test to the same "
        "proposal. In (b), bands hold 95% of single chains' averages, and the line is π(f). "
        "Panel (c) magnifies Euler's points, with the exact bias to first order in the step. "
    )
    if step_bias["dt"].max() > table["dt"].max():
        caption += "The green series has a larger step, and shorter runs. "
    caption += "Bars are 95% intervals from all chains."
    return caption + elements.legend_of_marks(table)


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
    return figure, _caption(table, tables["warped_step_bias"])
