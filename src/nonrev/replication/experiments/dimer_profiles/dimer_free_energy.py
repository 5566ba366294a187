"""Supplement: the dimer's free energy, beside the barriers that the lectures quote."""

from matplotlib.figure import Figure

from nonrev.replication.experiments.dimer_profiles.free_energy import QUOTED_BARRIERS, profile
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    runs = tables["runs/dimer_profiles"]

    figure = Figure(figsize=(3.6, 2.8))
    axes = figure.subplots()
    for index, (box, rows) in enumerate(runs.groupby("box")):
        style = elements.series_style(index) | {"label": f"box {box:g}", "linestyle": "-"}
        elements.points(axes, profile(rows), "xi", "energy", index, **style)
        quoted = QUOTED_BARRIERS[box]
        axes.plot([0.3, 0.7], [quoted, quoted], "k:", linewidth=0.9)
    axes.set(xlabel=r"stretch $\xi$", ylabel=r"free energy $-\log p(\xi)$")
    axes.legend(loc="lower center")

    caption = (
        f"The dimer's free energy at w = {runs.w.iloc[0]:g}, counted from ξ = 0, with 95% "
        f"intervals from {elements.sizes(runs)} of MALA. Dotted lines are the lectures' barriers."
    )
    return figure, caption
