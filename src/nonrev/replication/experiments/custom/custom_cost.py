"""A user's target: error against step size for each scheme, at one budget of gradients."""

import pandas as pd
from matplotlib.figure import Figure

from nonrev.replication.experiments.custom import observables
from nonrev.replication.figures import budget, contenders, elements
from nonrev.replication.tables.storage import Tables

# In inches.
_PANEL_HEIGHT = 1.9
_STRIP_HEIGHT = 0.8
_LEGEND_AND_LABEL_HEIGHT = 0.9

_LETTERS_PER_LINE = 55  # of a panel's title


def _describe_reference(table: pd.DataFrame) -> str:
    is_exact = table.reference_mean_se == 0
    if is_exact.all():
        return "the exact mean"
    if is_exact.any():
        return "the exact mean where it is known, or else from a separate run without bias"
    return "a separate run without bias"


def draw(tables: Tables) -> tuple[Figure, str]:
    """Draw a panel of errors for each observable, above one strip of the points that failed."""
    table = tables["custom_cost"].assign(stage="coarse")
    names = observables.shown(table)
    heights = [_PANEL_HEIGHT] * len(names) + [_STRIP_HEIGHT]
    figure = Figure(figsize=(6.6, sum(heights) + _LEGEND_AND_LABEL_HEIGHT))
    *panels, strip = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axes, name in zip(panels, names, strict=True):
        series = contenders.draw_errors(axes, table[table.observable == name])
        axes.set_ylabel("MSE of the average")
        observables.write_name(figure, axes, name, _LETTERS_PER_LINE)
    # A point fails for all observables alike.
    budget.failure_strip(strip, series)
    elements.legend_below(figure, panels[0], columns=3)

    caption = (
        f"Each of {table.chains.iloc[0]} chains starts in the bulk and spends "
        f"{elements.power(table.gradient_evaluations.max())} gradients. Errors are from "
        f"{_describe_reference(table)}, and bands are 95% intervals. At a hollow point, a few "
        "chains make most of the error. The curves leave out the points that blew up or do not "
        "sample the target, so none of those can be a scheme's best. The strip marks them, with "
        f"a cross for a blow-up.{observables.on_omitted(table)}"
    )
    return figure, caption
