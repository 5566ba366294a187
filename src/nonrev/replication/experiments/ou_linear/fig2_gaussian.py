"""Figure 2: linear and quadratic observables of a standard Gaussian."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_PAPER_VALUES = {r"$\sigma^2(0)$": 30, "limit": 25, "lower bound": 20}  # for x·M₁x


def _draw_linear(axes: Axes, simulated: pd.DataFrame, curves: pd.DataFrame) -> None:
    for index, (observable, curve) in enumerate(curves.groupby("observable")):
        style = elements.series_style(index)
        axes.plot(curve.alpha, curve.asymptotic_variance, color=style["color"])
        axes.axhline(curve.limit.iloc[0], color=style["color"], linestyle=":", linewidth=0.7)
        rows = simulated[simulated.observable == observable]
        label = rf"$l_{index + 1}\cdot x$"
        elements.points(axes, rows, "alpha", "asymptotic_variance", label=label, **style)
    axes.legend(loc="center right", bbox_to_anchor=(1, 0.35))
    axes.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)


def _draw_quadratic(axes: Axes, simulated: pd.DataFrame, curve: pd.DataFrame) -> None:
    axes.plot(curve.alpha, curve.asymptotic_variance, color="C0", label="exact")
    style = elements.series_style(0)
    elements.points(axes, simulated, "alpha", "asymptotic_variance", label="simulated", **style)
    axes.axhline(curve.limit.iloc[0], color="C0", linestyle=":", linewidth=0.7, label="limit")
    axes.axhline(curve.lower_bound.iloc[0], color="black", linestyle="--", label="lower bound")
    for name, value in _PAPER_VALUES.items():
        axes.plot([0, 1], [value, value], color="C1")
        axes.annotate(
            f"the paper's {name}", (1.2, value), va="center", color="C1", fontsize="small"
        )
    axes.legend(loc="upper right", ncols=2, columnspacing=1)
    axes.set_ymargin(0.15)
    axes.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)


def draw(tables: Tables) -> tuple[Figure, str]:
    linear = tables["ou_linear"]
    quadratic = tables["ou_quadratic"]

    figure, (left, right) = elements.panels("linear observables", "quadratic observable")
    _draw_linear(left, linear, tables["exact/ou_linear"])
    _draw_quadratic(right, quadratic, tables["exact/ou_quadratic"])

    caption = (
        "Asymptotic variance under a standard Gaussian, for (a) linear observables and (b) x·M₁x. "
        "Lines are exact and dotted lines their limits at large α. Points, with 95% intervals, are "
        f"{elements.sizes(linear)} of the {linear.scheme.iloc[0]} scheme. "
        "The values in (b) are twice the paper's, whose formula loses a factor 2."
    )
    return figure, caption + elements.legend_of_marks(linear, quadratic)
