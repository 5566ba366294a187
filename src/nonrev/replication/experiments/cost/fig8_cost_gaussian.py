"""Figure 8: error at a fixed cost, on the standard Gaussian."""

from matplotlib.figure import Figure

from nonrev.replication.experiments.cost.layout import draw_budget
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, shared_caption = draw_budget(tables, "gaussian", relative=False)
    euler_axes = figure.axes[0]
    for _, curve in tables["exact/cost"].groupby("alpha", sort=False):
        euler_axes.plot(curve["dt"], curve.exact_mse, color="0.3", linewidth=0.3, zorder=4)
    caption = (
        "Mean squared error of a linear observable's average under a standard Gaussian. "
        f"{shared_caption} The thin grey lines in (a) are exact for Euler's recursion."
    )
    return figure, caption
