"""Figure 8: error at a fixed cost, on the standard Gaussian."""

from matplotlib.figure import Figure

from nonrev.replication.experiments.cost.layout import draw_budget
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, shared = draw_budget(tables, "gaussian", relative=False)
    euler, curves = figure.axes[0], tables["exact/cost"]
    for alpha in curves.alpha.unique():
        curve = curves[curves.alpha == alpha]
        euler.plot(curve["dt"], curve.exact_mse, color="0.3", linewidth=0.3, zorder=4)
    return figure, (
        f"Mean squared error of a linear observable's average under a standard Gaussian. {shared} "
        "The thin grey lines in (a) are exact for Euler's recursion."
    )
