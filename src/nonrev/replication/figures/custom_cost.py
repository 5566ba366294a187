"""A user's target: error against step size for each scheme, at one budget of gradients."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.figures.contenders import draw_curves
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    table, figure = tables["custom_cost"], Figure(figsize=(6.6, 3.9))
    first = table.iloc[0]
    axes, strip = figure.subplots(2, height_ratios=[4, 0.8])
    rows = table[table.observable == first.observable]
    draw_curves(axes, strip, rows.assign(stage="coarse"))
    axes.set_ylabel("MSE of the average of " + str(first.observable).replace("$", r"\$"))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    reference = "a separate run without bias" if first.reference_mean_se else "the exact mean"
    return figure, (
        f"Each of {first.chains} chains starts in the bulk and spends "
        f"{elements.power(table.gradient_evaluations.max())} gradients. Errors are from "
        f"{reference}, and bands are 95% intervals. The strip lists the blow-ups."
    )
