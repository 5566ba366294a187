"""Beyond the paper: the multistep scheme beside Euler's, on the periodic target and the dimer."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_LABELS = {"euler": "Euler", "multistep": "multistep"}


def _draw_against_step(
    axes: Axes, rows: pd.DataFrame, column: str, *, reference: float, ylabel: str
) -> None:
    """Draw a column against the step size for both schemes, and the value that it should have."""
    elements.reference_line(axes, reference)
    for index, (scheme, label) in enumerate(_LABELS.items()):
        style = elements.series_style(index) | {"linestyle": "-", "label": label}
        elements.points(axes, rows[rows.scheme == scheme], "dt", column, index, **style)
    axes.set(xlabel=elements.STEP, ylabel=ylabel, xlim=(0, 1.08 * rows["dt"].max()))
    axes.ticklabel_format(scilimits=(-2, 3), useMathText=True)


def _draw_periodic(energy: Axes, variance: Axes, table: pd.DataFrame) -> None:
    rows = table.query("observable == 'V'")
    exact_mean = rows.exact_mean.iloc[0]
    _draw_against_step(energy, rows, "mean", reference=exact_mean, ylabel="mean of $V$")

    rows = table.query("observable == 'f'")
    exact_variance = rows.exact_asymptotic_variance.iloc[0]
    _draw_against_step(
        variance, rows, "asymptotic_variance", reference=exact_variance, ylabel=r"$\sigma^2$ of $f$"
    )
    variance.yaxis.get_offset_text().set_x(-0.3)


def _draw_dimer(axes: Axes, rows: pd.DataFrame, mala: pd.DataFrame) -> None:
    """Draw the mean of ξ. It has no exact value, so MALA's 95% interval stands in for one."""
    mala_mean = elements.with_gaps(mala, "mean").iloc[0]
    _draw_against_step(axes, rows, "mean", reference=mala_mean, ylabel=r"mean of $\xi$")
    half_width = elements.Z_95 * mala.mean_se.iloc[0]
    axes.axhspan(mala_mean - half_width, mala_mean + half_width, color="0.88", zorder=0)


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["beyond_step_bias"]
    mala_on_dimer = tables["beyond_control"].query("target == 'dimer'")

    figure, (energy, variance, dimer) = elements.panels("periodic", "periodic", "dimer", height=2.7)
    _draw_periodic(energy, variance, table)
    _draw_dimer(dimer, table.query("target == 'dimer'"), mala_on_dimer)
    elements.legend_below(figure, energy, columns=2)

    row = table.iloc[0]
    caption = (
        f"Step bias at α = {row.alpha:g}, from {row.chains} chains of {elements.power(row.steps)} "
        "steps, with 95% intervals. The periodic target has the drift of the paper's introduction. "
        "Lines are exact values, and in (c) MALA's mean."
    )
    return figure, caption + elements.legend_of_marks(table)
