"""Figure 1: reversible and nonreversible paths."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.experiments.trajectories.ridge import ridge_grid
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables


def _title(path: pd.DataFrame) -> str:
    """Return the path's sampler and step size, with a remark if its chain failed."""
    settings = path.iloc[0]
    sampler = rf"$\alpha={settings.alpha:g}$" if settings.scheme == "euler" else "MALA"
    title = rf"{sampler}, $\Delta t={settings['dt']:g}$"
    if path.x1.isna().any():
        return f"{title} (blew up)"
    has_left_origin = path.x1.any() or path.x2.any()
    if not has_left_origin:
        return f"{title} (stuck)"
    return title


def _draw_path(axes: Axes, path: pd.DataFrame, b: float) -> None:
    axes.contour(*ridge_grid(b), levels=[1, 3, 6], colors="0.6", linewidths=0.4)
    color = "C0" if path.alpha.any() else "black"
    axes.plot(path.x1, path.x2, color=color, linewidth=0.4)
    axes.plot(0, 0, "o", color="C1")  # the start
    axes.set(xlabel="$x_1$", xlim=(-26, 26), ylim=(-28, 9))


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["paths/trajectories"]
    paths = [path for _, path in table.groupby(["scheme", "dt"], sort=False)]
    b = table.b.iloc[0]
    steps = table.steps.iloc[0]

    figure, panels = elements.panels(*map(_title, paths), height=2.1)
    for axes, path in zip(panels, paths, strict=True):
        _draw_path(axes, path, b)
    panels[0].set_ylabel("$x_2$")

    caption = (
        f"Paths of {elements.power(steps)} steps on the warped Gaussian (b = {b:g}), from the "
        "large dot, at one gradient a step. Grey lines are the contours U = 1, 3 and 6. In equal "
        "times, the skew drift carries a chain along them (b) while MALA diffuses (a). At a step "
        "near its best, MALA covers the ridge too (c); Figure 7 compares each at its best step."
    )
    return figure, caption
