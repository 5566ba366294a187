"""Figure 8: error at a fixed cost, on the standard Gaussian."""

from matplotlib.figure import Figure

from nonrev.replication.experiments.cost.layout import draw_budget
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, styles, shared = draw_budget(tables, "gaussian", relative=False, join_euler=False)
    euler, curves = figure.axes[2], tables["exact/cost"]
    for alpha in curves.alpha.unique():
        curve, color = curves[curves.alpha == alpha], styles[alpha]["color"]
        euler.plot(curve["dt"], curve.exact_mse, color=color, linewidth=0.8)
        euler.axvline(curve.stability_limit.iloc[0], color=color, linestyle=":", linewidth=0.8)
    return figure, (
        f"Mean squared error of a linear observable's average under a standard Gaussian. {shared} "
        "In (c), lines are exact for Euler's recursion, and dotted ones its stability limits."
    )
