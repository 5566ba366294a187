"""Beyond the paper: what control variates gain on its three examples."""

import numpy as np
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.selection import is_stuck
from nonrev.replication.tables.storage import Tables

_SYMBOLS = {"|x|^2": "$|x|^2$", "xi": r"$\xi$", "f": "$f$", "V": "$V$"}


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (gain, error) = elements.panels("gain in variance", "error", height=2.1)
    table = tables["beyond_control"]
    places, estimates = np.arange(len(table)), ("mean", "controlled_mean", "control_gain")
    table = table.assign(**{name: elements.with_gaps(table, name) for name in estimates})
    factor = np.exp(elements.Z_95 * table.control_gain_se / table.control_gain)
    bars = [table.control_gain * (1 - 1 / factor), table.control_gain * (factor - 1)]
    gain.errorbar(
        table.control_gain, places, xerr=bars, linestyle="none", **elements.series_style(1)
    )
    gain.axvline(1, color="black", linewidth=0.7)
    truth = table.exact_mean.fillna(table["mean"])
    for index, (column, label) in enumerate(
        {"mean": "plain", "controlled_mean": "with control variates"}.items()
    ):
        error.errorbar(
            (table[column] - truth) / table.mean_se,
            places + 0.3 * index - 0.15,
            xerr=elements.Z_95 * table[f"{column}_se"] / table.mean_se,
            linestyle="none",
            label=label,
            **elements.series_style(index),
        )
    error.axvline(0, color="black", linewidth=0.7)
    names = [f"{r.target}, {_SYMBOLS.get(r.observable, r.observable)}" for r in table.itertuples()]
    gain.set_yticks(places, np.where(is_stuck(table), [f"{one} (stuck)" for one in names], names))
    error.set_yticks(places, [])
    gain.set(xscale="log", xlabel="plain variance over corrected variance")
    error.set_xlabel("error, in plain standard errors")
    for axes in (gain, error):
        axes.set_ylim(len(table) - 0.5, -0.5)
    elements.legend_below(figure, error, columns=2)
    return figure, (
        f"Control variates on MALA's chains: {table.chains.iloc[0]} of "
        f"{elements.power(table.steps.iloc[0])} steps, with 95% intervals. They are left out where "
        "they gain nothing. The dimer has no exact mean, so its error is from the plain estimate."
    )
