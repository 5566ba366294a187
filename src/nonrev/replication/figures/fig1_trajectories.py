"""Figure 1: a reversible and a nonreversible path."""

from matplotlib.figure import Figure

from nonrev.replication.figures.elements import power
from nonrev.replication.figures.ridge import ridge_axes
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["paths/trajectories"]
    skewed, mala = (table[table.scheme == scheme] for scheme in ("euler", "metropolis"))
    row = skewed.iloc[0]
    figure, axes, grid = ridge_axes(row.b)
    axes.contour(*grid, levels=[1, 3, 6], colors="0.6", linewidths=0.5)
    label = rf"nonreversible, $\alpha={row.alpha:g}$" + " (blew up)" * int(skewed.x1.isna().any())
    axes.plot(skewed.x1, skewed.x2, color="C0", linewidth=0.4, label=label)
    axes.plot(mala.x1, mala.x2, color="C1", linewidth=0.4, label="MALA")
    axes.plot(0, 0, "ko", label="start")
    for line in axes.legend(loc="lower center").get_lines():
        line.set_linewidth(1.5)
    return figure, (
        f"Two paths of {power(row.steps)} steps at Δt = {power(row['dt'])} on the warped Gaussian "
        f"(b = {row.b:g}), from one start and at one gradient a step. Grey lines are the contours "
        "U = 1, 3 and 6. The skew drift carries a chain along them."
    )
