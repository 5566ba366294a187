"""Beyond the paper: what control variates gain on its three examples."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.selection import is_stuck
from nonrev.replication.tables.storage import Tables

_SYMBOLS = {"|x|^2": "$|x|^2$", "xi": r"$\xi$", "f": "$f$", "V": "$V$"}
_ESTIMATOR_LABELS = {"mean": "plain", "controlled_mean": "with control variates"}


def _row_labels(table: pd.DataFrame) -> list[str]:
    labels = []
    for row, stuck in zip(table.itertuples(), is_stuck(table), strict=True):
        label = f"{row.target}, {_SYMBOLS.get(row.observable, row.observable)}"
        if stuck:
            label += " (stuck)"
        labels.append(label)
    return labels


def _draw_gains(axes: Axes, table: pd.DataFrame) -> None:
    """Draw each row's gain in variance, with an interval that is symmetric in the logarithm."""
    positions = np.arange(len(table))
    gains = elements.with_gaps(table, "control_gain")
    factor = np.exp(elements.Z_95 * table.control_gain_se / gains)
    bars = [gains * (1 - 1 / factor), gains * (factor - 1)]
    axes.errorbar(gains, positions, xerr=bars, linestyle="none", **elements.series_style(1))
    axes.axvline(1, color="black", linewidth=0.7)
    axes.set_yticks(positions, _row_labels(table))
    axes.set(xscale="log", xlabel="plain variance over corrected variance")


def _draw_errors(axes: Axes, table: pd.DataFrame) -> None:
    """Draw the errors of both estimators, in standard errors of the plain one."""
    positions = np.arange(len(table))
    reference = table.exact_mean.fillna(table["mean"])
    for index, (column, label) in enumerate(_ESTIMATOR_LABELS.items()):
        axes.errorbar(
            (elements.with_gaps(table, column) - reference) / table.mean_se,
            positions + 0.3 * index - 0.15,
            xerr=elements.Z_95 * table[f"{column}_se"] / table.mean_se,
            linestyle="none",
            label=label,
            **elements.series_style(index),
        )
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set_yticks(positions, [])
    axes.set_xlabel("error, in plain standard errors")


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["beyond_control"]

    figure, (gain, error) = elements.panels("gain", "error", height=2.1)
    _draw_gains(gain, table)
    _draw_errors(error, table)
    for axes in (gain, error):
        axes.set_ylim(len(table) - 0.5, -0.5)  # the first row on top
    elements.legend_below(figure, error, columns=2)

    caption = (
        f"Control variates on MALA's chains: {table.chains.iloc[0]} of "
        f"{elements.power(table.steps.iloc[0])} steps, with 95% intervals. They are left out where "
        "they gain nothing. The dimer has no exact mean, so its error is from the plain estimate."
    )
    return figure, caption
