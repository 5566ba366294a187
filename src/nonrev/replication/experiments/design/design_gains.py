"""What each contender gains over MALA, for its gradients and for its seconds."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from nonrev.replication.experiments.design.titles import TITLES
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    runs = tables["runs/design"]
    targets = runs.drop_duplicates("target")
    height, places = 1.5 + 0.3 * len(targets), {name: k for k, name in enumerate(targets.target)}
    figure, panels = elements.panels("at equal gradients", "at equal seconds", height=height)
    rivals = runs[runs.contender != "MALA"]
    contenders = rivals.groupby("contender", sort=False)
    for axes, column in zip(panels, ("net_gain", "net_gain_in_seconds"), strict=True):
        axes.axvline(1, color="black", linewidth=0.7)
        for index, (name, rows) in enumerate(contenders):
            style: dict[str, Any] = elements.series_style(index) | {"linestyle": "none"}
            gains, y = rows[column], rows.target.map(places) + 0.22 * (index - 1)
            factor = np.exp(elements.Z_95 * rows.net_gain_se / rows.net_gain)
            bars = [gains * (1 - 1 / factor), gains * (factor - 1)]
            axes.errorbar(gains, y, xerr=bars, elinewidth=0.8, label=name, **style)
            axes.plot(
                gains[~rows.trusted], y[~rows.trusted], markerfacecolor="white", zorder=3, **style
            )
        for k in range(0, len(targets), 2):
            axes.axhspan(k - 0.5, k + 0.5, color="0.95", linewidth=0, zorder=0)
        axes.set(xscale="log", xlabel="net gain over MALA", ylim=(len(targets) - 0.5, -0.5))
        axes.set_yticks([])
        axes.grid(False)
    panels[1].sharex(panels[0])
    panels[1].autoscale(axis="x")
    labels = [f"{TITLES[row.target]}, $d={row.dim}$" for row in targets.itertuples()]
    panels[0].set_yticks(range(len(targets)), labels)
    elements.legend_below(figure, panels[0], columns=3)
    hollow = (
        " Hollow points come from runs that were warned of." if not rivals.trusted.all() else ""
    )
    return figure, (
        "MALA's mean squared error over each contender's, for one chain of "
        f"{elements.power(runs.steps.iloc[0])} gradients, with its bias counted. Bars are 95% "
        "intervals from fresh chains. Panel (b) divides each gain by the time of a step, relative "
        "to MALA's, and leaves out the cost of the design." + hollow
    )
