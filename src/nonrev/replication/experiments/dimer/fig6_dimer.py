"""Figure 6: the dimer in its solvent."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.selection import stable_rows
from nonrev.replication.tables.storage import Tables

_SIDEWAYS = 0.012


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (mean, variance) = elements.panels("reaction coordinate", "asymptotic variance")
    table = tables["dimer"]
    for reference in stable_rows(tables["dimer_reference"]).to_dict("records"):
        half = elements.Z_95 * reference["mean_se"]
        span = reference["mean"] - half, reference["mean"] + half
        mean.axhspan(*span, color="0.85", linewidth=0, label="MALA, no step bias")
    step = table["dt"].max()
    for index, (matrix, rows) in enumerate(table.groupby("J")):
        rows = elements.shifted(rows, table, (2 * index - 1) * _SIDEWAYS)
        planned, retried = rows[rows["dt"] == step], rows[rows["dt"] < step]
        style, name = elements.series_style(index), f"$J_{str(matrix)[1]}$"
        for axes, column, line in ((mean, "mean", "none"), (variance, "asymptotic_variance", "-")):
            elements.points(
                axes, planned, "shifted", column, index, label=name, linestyle=line, **style
            )
            if len(retried):
                label = f"{name}, smaller step"
                starred = style | {"marker": "*", "markersize": 6, "label": label}
                elements.points(axes, retried, "shifted", column, index + 2, **starred)
    mean.set(xlabel=elements.ALPHA, ylabel=r"mean of $\xi$")
    variance.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)
    variance.set_ylim(bottom=0)
    elements.legend_below(figure, mean, columns=5)
    retry = f" Stars repeat it at Δt = {elements.power(table['dt'].min())}."
    return figure, (
        f"The dimer, with box {table.box.iloc[0]:g} and w = {table.w.iloc[0]:g}, which the paper "
        f"does not fix. Euler's scheme, {elements.sizes(table)}, with 95% intervals by batch "
        "means. The grey band is the 95% interval of an unbiased MALA run. The two series share "
        "their run at α = 0, and are drawn slightly apart."
        + elements.legend_of_marks(table)
        + (retry if table["dt"].nunique() > 1 else "")
    )
