"""Figure 5: the warped Gaussian, with and without an accept-reject step."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.experiments.warped.bias import first_order_biases
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_SERIES = {"euler": ("Euler", "none"), "metropolis": ("with accept-reject", "--")}
_SIDEWAYS = 0.02
_ALPHA = r"strength $\alpha$"


def _bias(axes: Axes, tables: Tables) -> None:
    """Euler's chains on a scale of their own, at this step and at any larger ones."""
    main, others = tables["warped"].query("scheme == 'euler'"), tables["warped_step_bias"]
    rows = pd.concat([main, others[others["dt"] > main["dt"].max()]])
    steps = sorted(rows["dt"].unique())
    alphas = np.linspace(main.alpha.min(), main.alpha.max(), 11)
    biases = first_order_biases(tables, alphas)
    for index, step in enumerate(sorted({steps[0], steps[-1]})):
        one = rows[rows["dt"] == step]
        one = one.assign(bias=one["mean"] - one.exact_mean, bias_se=one.mean_se)
        style = elements.series_style(2 * index)
        style |= {"label": rf"Euler at $\Delta t={step:g}$"} if index else {}
        one = elements.shifted(one, main, index * _SIDEWAYS)
        elements.points(axes, one, "shifted", "bias", index, **style)
        axes.plot(alphas, biases * step / steps[0], color=style["color"], linewidth=0.7)
    elements.reference_line(axes, 0)
    axes.set(xlabel=_ALPHA, ylabel=r"average $-\ \pi(f)$")


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, axes = elements.panels("asymptotic variance", "estimator", "Euler's bias", height=2.6)
    (variance, mean, bias), table, curve = axes, tables["warped"], tables["exact/warped"]
    variance.plot(curve.alpha, curve.asymptotic_variance, color="C0", label="exact, diffusion")
    elements.reference_line(mean, curve["mean"].iloc[0])
    for index, (scheme, (label, dashes)) in enumerate(_SERIES.items()):
        if len(rows := table[table.scheme == scheme]):
            style = elements.series_style(index) | {"linestyle": dashes}
            elements.points(
                variance, rows, "alpha", "asymptotic_variance", index, label=label, **style
            )
            elements.one_chain_band(mean, rows, "alpha", style["color"])
            rows = elements.shifted(rows, table, (2 * index - 1) * _SIDEWAYS)
            elements.points(mean, rows, "shifted", "mean", index, **style | {"linestyle": "none"})
    _bias(bias, tables)
    has_larger = int(tables["warped_step_bias"]["dt"].max() > table["dt"].max())
    elements.label_variance_and_mean(variance, mean, "$|x|^2$", _ALPHA)
    figure.legend(loc="outside lower center", ncols=4)
    return figure, (
        f"The warped Gaussian (b = {table.b.iloc[0]:g}) and f = |x|², from "
        f"{elements.sizes(table)}. The orange series adds a Metropolis-Hastings test to the same "
        "proposal. In (b), bands hold 95% of single chains' averages, and the line is π(f). "
        "Panel (c) magnifies Euler's points, with the exact bias to first order in the step. "
        + "The green series has a larger step, and shorter runs. " * has_larger
        + "Bars are 95% intervals from all chains."
        + elements.legend_of_marks(table)
    )
