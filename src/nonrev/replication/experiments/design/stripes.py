"""A figure of gains over MALA, with a stripe for each target."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.experiments.design.selection import in_order
from nonrev.replication.experiments.design.titles import TITLES
from nonrev.replication.figures import elements

_SPREAD = 0.66  # of the contenders in one target's stripe, whose height is 1


def _draw_gains(axes: Axes, rivals: pd.DataFrame, column: str, targets: list[str]) -> None:
    """Draw each contender's gain on each target, hollow if its run gave a warning."""
    axes.axvline(1, color="black", linewidth=0.7)
    by_contender = rivals.groupby("contender", sort=False)
    for index, (contender, rows) in enumerate(by_contender):
        style: dict[str, Any] = elements.series_style(index) | {"linestyle": "none"}
        gains = rows[column]
        y = rows.target.map(targets.index) + _SPREAD * ((index + 0.5) / len(by_contender) - 0.5)
        # The interval is symmetric in the logarithm, and has the same width in both panels.
        factor = np.exp(elements.Z_95 * rows.net_gain_se / rows.net_gain)
        bars = [gains * (1 - 1 / factor), gains * (factor - 1)]
        axes.errorbar(gains, y, xerr=bars, elinewidth=0.8, label=contender, **style)
        untrusted = ~rows.trusted
        axes.plot(gains[untrusted], y[untrusted], markerfacecolor="white", zorder=3, **style)
    for position in range(0, len(targets), 2):
        axes.axhspan(position - 0.5, position + 0.5, color="0.95", linewidth=0, zorder=0)
    axes.set(xscale="log", xlabel="gain over MALA", ylim=(len(targets) - 0.5, -0.5))
    axes.set_yticks([])
    axes.grid(False)


def draw_stripes(rivals: pd.DataFrame, runs: pd.DataFrame) -> tuple[Figure, str]:
    """Draw these rows of the table `runs`, and return the caption's account of the marks too."""
    first_rows = in_order(rivals.drop_duplicates("target"))
    targets = list(first_rows.target)
    stripe_height = 0.12 + 0.06 * rivals.contender.nunique()
    figure, (by_gradients, by_seconds) = elements.panels(
        "at equal gradients", "at equal seconds", height=1.5 + stripe_height * len(targets)
    )
    _draw_gains(by_gradients, rivals, "net_gain", targets)
    _draw_gains(by_seconds, rivals, "net_gain_in_seconds", targets)
    by_seconds.sharex(by_gradients)
    by_seconds.autoscale(axis="x")
    doubtful = set(runs.query("contender == 'MALA' and not trusted").target)
    labels = [
        f"{TITLES[row.target]}{' ‡' * (row.target in doubtful)}, $d={row.dim}$"
        for row in first_rows.itertuples()
    ]
    by_gradients.set_yticks(range(len(targets)), labels)
    elements.legend_below(figure, by_gradients, columns=3)
    marks = ""
    if not rivals.trusted.all():
        marks += " Hollow points come from runs that gave a warning."
    if doubtful:
        marks += " Where a target is marked ‡, MALA gave a warning, so all gains are in doubt."
    return figure, marks
