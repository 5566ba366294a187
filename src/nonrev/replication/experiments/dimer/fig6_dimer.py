"""Figure 6: the dimer in its solvent."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.selection import stable_rows
from nonrev.replication.tables.storage import Tables


def _draw_reference_band(axes: Axes, reference: pd.DataFrame) -> None:
    for row in stable_rows(reference).to_dict("records"):
        half_width = elements.Z_95 * row["mean_se"]
        low = row["mean"] - half_width
        high = row["mean"] + half_width
        axes.axhspan(low, high, color="0.85", linewidth=0, label="MALA, no step bias")


def _draw_column(axes: Axes, table: pd.DataFrame, column: str, linestyle: str) -> None:
    """Draw a column against α for each matrix, with stars for the reruns at a smaller step size."""
    planned_dt = table["dt"].max()
    for index, (matrix, rows) in enumerate(table.groupby("J")):
        label = f"$J_{str(matrix).removeprefix('J')}$"
        style = elements.series_style(index)

        planned = rows[rows["dt"] == planned_dt]
        elements.points(
            axes, planned, "alpha", column, index, label=label, linestyle=linestyle, **style
        )
        retried = rows[rows["dt"] < planned_dt]
        if not retried.empty:
            starred = style | {"marker": "*", "markersize": 6, "label": f"{label}, smaller step"}
            elements.points(axes, retried, "alpha", column, index + 2, **starred)


def _caption(table: pd.DataFrame) -> str:
    caption = (
        f"The dimer, with box {table.box.iloc[0]:g} and w = {table.w.iloc[0]:g}, which the paper "
        f"does not fix. Euler's scheme, {elements.sizes(table)}, with 95% intervals by batch "
        "means. The grey band is the 95% interval of an unbiased MALA run. The two series share "
        "their run at α = 0. These variances are at equal time of the dynamics, and ignore the "
        "cost of the smaller step size that the drift needs."
    )
    caption += elements.legend_of_marks(table)
    if table["dt"].nunique() > 1:
        caption += f" Stars repeat it at Δt = {elements.power(table['dt'].min())}."
    return caption


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["dimer"]
    figure, (mean, variance) = elements.panels("reaction coordinate", "asymptotic variance")

    _draw_reference_band(mean, tables["dimer_reference"])
    _draw_column(mean, table, "mean", linestyle="none")
    mean.set(xlabel=elements.ALPHA, ylabel=r"mean of $\xi$")

    _draw_column(variance, table, "asymptotic_variance", linestyle="-")
    variance.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)
    variance.set_ylim(bottom=0)

    elements.legend_below(figure, mean, columns=5)
    return figure, _caption(table)
