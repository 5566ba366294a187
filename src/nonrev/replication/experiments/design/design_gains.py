"""What each contender gains over MALA, at equal gradients and at equal seconds."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.experiments.design.titles import TITLES
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_SERIES_OFFSET = 0.22  # between the contenders in one target's stripe, whose height is 1


def _draw_gains(axes: Axes, rivals: pd.DataFrame, column: str, targets: list[str]) -> None:
    """Draw each contender's gain on each target, hollow if its run gave a warning."""
    axes.axvline(1, color="black", linewidth=0.7)
    for index, (contender, rows) in enumerate(rivals.groupby("contender", sort=False)):
        style: dict[str, Any] = elements.series_style(index) | {"linestyle": "none"}
        gains = rows[column]
        y = rows.target.map(targets.index) + _SERIES_OFFSET * (index - 1)
        # The interval is symmetric in the logarithm, and has the same width in both panels.
        factor = np.exp(elements.Z_95 * rows.net_gain_se / rows.net_gain)
        bars = [gains * (1 - 1 / factor), gains * (factor - 1)]
        axes.errorbar(gains, y, xerr=bars, elinewidth=0.8, label=contender, **style)
        untrusted = ~rows.trusted
        axes.plot(gains[untrusted], y[untrusted], markerfacecolor="white", zorder=3, **style)
    for position in range(0, len(targets), 2):
        axes.axhspan(position - 0.5, position + 0.5, color="0.95", linewidth=0, zorder=0)
    axes.set(xscale="log", xlabel="net gain over MALA", ylim=(len(targets) - 0.5, -0.5))
    axes.set_yticks([])
    axes.grid(False)


def draw(tables: Tables) -> tuple[Figure, str]:
    runs = tables["runs/design"]
    rivals = runs[runs.contender != "MALA"]
    first_rows = runs.drop_duplicates("target")
    targets = list(first_rows.target)

    figure, (by_gradients, by_seconds) = elements.panels(
        "at equal gradients", "at equal seconds", height=1.5 + 0.3 * len(targets)
    )
    _draw_gains(by_gradients, rivals, "net_gain", targets)
    _draw_gains(by_seconds, rivals, "net_gain_in_seconds", targets)
    by_seconds.sharex(by_gradients)
    by_seconds.autoscale(axis="x")
    labels = [f"{TITLES[row.target]}, $d={row.dim}$" for row in first_rows.itertuples()]
    by_gradients.set_yticks(range(len(targets)), labels)
    elements.legend_below(figure, by_gradients, columns=3)

    caption = (
        "MALA's mean squared error over each contender's, for one chain of "
        f"{elements.power(runs.steps.iloc[0])} gradients, with its bias counted. Bars are 95% "
        "intervals from fresh chains. Panel (b) divides each gain by the time of a step, relative "
        "to MALA's, and leaves out the cost of the design."
    )
    if not rivals.trusted.all():
        caption += " Hollow points come from runs that were warned of."
    return figure, caption
