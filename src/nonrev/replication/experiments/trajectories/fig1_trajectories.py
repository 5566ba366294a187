"""Figure 1: reversible and nonreversible paths."""

from matplotlib.figure import Figure

from nonrev.replication.experiments.trajectories.ridge import ridge_grid
from nonrev.replication.figures import elements
from nonrev.replication.figures.elements import power
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["paths/trajectories"]
    paths = [rows for _, rows in table.groupby(["scheme", "dt"], sort=False)]
    titles = []
    for rows in paths:
        row = rows.iloc[0]
        name = rf"$\alpha={row.alpha:g}$" if row.scheme == "euler" else "MALA"
        fate = " (blew up)" if rows.x1.isna().any() else ""
        fate = " (stuck)" if not (rows.x1.any() or rows.x2.any() or fate) else fate
        titles.append(rf"{name}, $\Delta t={row['dt']:g}${fate}")
    figure, axes = elements.panels(*titles, height=2.1)
    for panel, rows in zip(axes, paths, strict=True):
        panel.contour(*ridge_grid(row.b), levels=[1, 3, 6], colors="0.6", linewidths=0.4)
        panel.plot(rows.x1, rows.x2, color="C0" if rows.alpha.any() else "black", linewidth=0.4)
        panel.plot(0, 0, "o", color="C1")
        panel.set(xlabel="$x_1$", xlim=(-26, 26), ylim=(-28, 9))
    axes[0].set_ylabel("$x_2$")
    return figure, (
        f"Paths of {power(row.steps)} steps on the warped Gaussian (b = {row.b:g}), from the "
        "large dot, at one gradient a step. Grey lines are the contours U = 1, 3 and 6. In equal "
        "times, the skew drift carries a chain along them (b) while MALA diffuses (a). At a step "
        "near its best, MALA covers the ridge too (c); Figure 7 compares each at its best step."
    )
