"""The paper's two formulas for σ², beside our solutions of the Poisson equation."""

import numpy as np
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_LARGEST_ALPHA = 10


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (plane, linear) = elements.panels("the example in the plane", "the best J", height=2.4)
    rows = tables["exact/examples"].query(f"alpha <= {_LARGEST_ALPHA}").set_index("example")
    alphas = np.linspace(0, _LARGEST_ALPHA, 200)
    for axes, name, formula in (
        (plane, "plane", 4 + 4 / (1 + alphas**2)),
        (linear, "optimal_J_per_unit_l", 4 / (2 + alphas**2)),
    ):
        axes.plot(alphas, formula, color="black", label="the paper's formula")
        axes.plot("alpha", "asymptotic_variance", "o", data=rows.loc[[name]], label="solved")
        axes.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)
    rival = rows.loc[["best_random_J_per_unit_l"]]
    linear.plot(rival.alpha, rival.asymptotic_variance, "x", color="C1", label="best random J")
    linear.set_yscale("log")
    linear.legend()
    return figure, (
        "The paper's formulas under a standard Gaussian, for (a) f = 2x₁² in the plane, and (b) a "
        "linear observable of unit length in four dimensions. The points are exact solutions."
    )
