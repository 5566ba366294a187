"""A user's target: σ² against α, on the exact curve where there is one."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.experiments.custom import observables
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_LETTERS_PER_LINE = 30  # of a panel's title
_MARGIN = 0.15  # of a panel's height, so that a mark of failure does not pass for a point


def _draw_observable(variance: Axes, mean: Axes, rows: pd.DataFrame, curve: pd.DataFrame) -> None:
    if curve.asymptotic_variance.notna().any():
        variance.plot(curve.alpha, curve.asymptotic_variance, color="black", label="exact")
    if rows.exact_mean.notna().all():
        mean.axhline(rows.exact_mean.iloc[0], color="black")

    style = elements.series_style(1)
    label = f"simulated, {rows.scheme.iloc[0]}"
    elements.points(variance, rows, "alpha", "asymptotic_variance", label=label, **style)
    elements.points(mean, rows, "alpha", "mean", **style)

    elements.label_variance_and_mean(variance, mean, "the observable")
    mean.set_ylabel("time average")
    for axes in (variance, mean):
        axes.set_ymargin(_MARGIN)


def _pilot_warnings(table: pd.DataFrame) -> str:
    """Return the text that every row repeats. It is read back as NaN if it is empty."""
    texts = table.warnings.dropna()
    return "" if texts.empty else texts.iloc[0]


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["custom"]
    curves = tables["exact/custom"]
    names = observables.shown(table)

    figure = Figure(figsize=(6.6, 0.8 + 1.9 * len(names)))
    panels = figure.subplots(len(names), 2, squeeze=False)
    for (variance, mean), observable in zip(panels, names, strict=True):
        rows = table[table.observable == observable]
        curve = curves[curves.observable == observable]
        _draw_observable(variance, mean, rows, curve)
        observables.write_name(figure, variance, observable, _LETTERS_PER_LINE)
    elements.legend_below(figure, figure.axes[0], columns=2)
    warnings = _pilot_warnings(table)
    if warnings:
        figure.suptitle("The pilot run gave warnings: see that column of the table.")

    row = table.iloc[0]
    caption = (
        f"{row.chains} chains of {elements.power(row.steps)} steps at each α, with 95% intervals."
        f"{elements.legend_of_marks(table)}{observables.on_omitted(table)} {warnings}"
    )
    return figure, caption.strip()
