"""Supplement: the paper's two formulas for σ², beside our solutions of the Poisson equation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.checks import Array
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_LARGEST_ALPHA = 10  # the table goes on to α = 100, which would squeeze the rest of the axis


def _draw_comparison(axes: Axes, alphas: Array, formula: Array, solved: pd.DataFrame) -> None:
    axes.plot(alphas, formula, color="black", label="the paper's formula")
    axes.plot(solved.alpha, solved.asymptotic_variance, "o", label="solved")
    axes.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)


def draw(tables: Tables) -> tuple[Figure, str]:
    rows = tables["exact/examples"].query(f"alpha <= {_LARGEST_ALPHA}").set_index("example")
    alphas = np.linspace(0, _LARGEST_ALPHA, 200)

    figure, (plane, linear) = elements.panels("the example in the plane", "the best J", height=2.4)
    _draw_comparison(plane, alphas, 4 + 4 / (1 + alphas**2), rows.loc[["plane"]])
    _draw_comparison(linear, alphas, 4 / (2 + alphas**2), rows.loc[["optimal_J_per_unit_l"]])
    best_random = rows.loc[["best_random_J_per_unit_l"]]
    linear.plot(
        best_random.alpha, best_random.asymptotic_variance, "x", color="C1", label="best random J"
    )
    linear.set_yscale("log")
    linear.legend()

    caption = (
        "The paper's formulas under a standard Gaussian, for (a) f = 2x₁² in the plane, and (b) a "
        "linear observable of unit length in four dimensions. The points are exact solutions."
    )
    return figure, caption
