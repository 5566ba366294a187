"""Beyond the paper: the cost of a barrier, under the skew drift and under tempering."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_HEIGHT_LABEL = r"height $\beta$ of the barrier"


def _draw_exact_gains(axes: Axes, curves: pd.DataFrame) -> None:
    # The first three styles belong to the samplers of the other panel.
    for index, (alpha, curve) in enumerate(curves[curves.alpha != 0].groupby("alpha"), start=3):
        style = elements.series_style(index)
        axes.plot(curve.height, curve.gain, label=rf"$\alpha={alpha:g}$", **style)
        axes.axhline(curve.eyring_kramers_gain.iloc[0], color=style["color"], linestyle=":")
    axes.set(xlabel=_HEIGHT_LABEL, ylabel=r"$\sigma^2(0)\,/\,\sigma^2(\alpha)$", ylim=(0, None))


def _draw_errors(axes: Axes, runs: pd.DataFrame) -> None:
    for index, (scheme, rows) in enumerate(runs.groupby("scheme", sort=False)):
        style = elements.series_style(index) | {"label": scheme}
        if scheme == "metropolis":
            style |= {"label": "MALA", "color": "black"}
        elif scheme == "multistep":
            style["label"] = rf"multistep, $\alpha={rows.alpha.iloc[0]:g}$"
        elements.points(axes, rows, "height", "mse", index, **style)
    axes.set(xlabel=_HEIGHT_LABEL, ylabel="mean squared error of $x$")


def _draw_predicted_error(axes: Axes, multistep: pd.DataFrame, curves: pd.DataFrame) -> None:
    """Draw σ²/T, up to 1, which is the error of a chain that never leaves its well."""
    rows = multistep.merge(curves, on=["height", "alpha"])
    predicted = rows.asymptotic_variance / (rows.steps * rows["dt"])
    axes.plot(rows.height, predicted.where(predicted < 1), color="C1", linewidth=0.8)


def draw(tables: Tables) -> tuple[Figure, str]:
    curves = tables["exact/barriers"]
    # A mean squared error comes straight from independent chains, however short they are.
    runs = tables["runs/barriers"].assign(too_short=False)
    multistep = runs[runs.scheme == "multistep"]

    figure, (gain, error) = elements.panels("exact variance reduction", "error at equal cost")
    _draw_exact_gains(gain, curves)
    _draw_errors(error, runs)
    _draw_predicted_error(error, multistep, curves)
    elements.log_scale(error)
    figure.legend(loc="outside lower center", ncols=6)
    for axes in (gain, error):
        axes.locator_params(axis="x", integer=True)

    caption = (
        "The double well U = β((x² − 1)² + 2y²), and the average of x. (a) Exact values for the "
        "diffusion. Dotted lines are the Eyring–Kramers law, √(1 + α²). (b) The error of one chain "
        f"or ladder after {elements.power(multistep.steps.iloc[0])} gradients, with 95% intervals "
        f"from {runs.chains.iloc[0]} of them. An error near 1 means that the chains never left "
        "their first well. The line is the diffusion's exact σ² over the multistep run's duration."
    )
    return figure, caption + elements.legend_of_marks(runs)
