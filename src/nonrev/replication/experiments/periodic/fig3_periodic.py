"""Figure 3: the periodic target, under both readings of α."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.selection import samples_the_target
from nonrev.replication.tables.storage import Tables

_LABELS = {
    "printed": r"printed: $-(\beta I+\alpha J)\nabla V$",
    "scaled": r"scaled: $-\beta(I+\alpha J)\nabla V$",
}


def _scaled_rows_at_smaller_steps(tables: Tables, planned_dt: float) -> pd.DataFrame:
    """Return the scaled drift at the largest step size at which Euler's chain samples π.

    There is a row for each α at which that step size is below the planned one.
    """
    rows = pd.concat([tables["periodic"], tables["periodic_step_bias"]])
    rows = rows[samples_the_target(rows)].query("reading == 'scaled' and observable == 'f'")
    at_largest_step = rows.sort_values("dt").groupby("paper_alpha").tail(1)
    return at_largest_step[at_largest_step["dt"] < planned_dt]


def _draw_variances(
    axes: Axes, table: pd.DataFrame, curves: pd.DataFrame, at_smaller_steps: pd.DataFrame
) -> None:
    for index, (reading, label) in enumerate(_LABELS.items()):
        style = elements.series_style(index)
        curve = curves[curves.reading == reading]
        axes.plot(curve.paper_alpha, curve.asymptotic_variance, color=style["color"])
        rows = table[table.reading == reading]
        elements.points(
            axes, rows, "paper_alpha", "asymptotic_variance", index, label=label, **style
        )
    style = elements.series_style(2) | {"label": r"scaled, at a step that samples $\pi$"}
    elements.points(axes, at_smaller_steps, "paper_alpha", "asymptotic_variance", 2, **style)


def _draw_means(axes: Axes, table: pd.DataFrame, exact_mean: float) -> None:
    for index, reading in enumerate(_LABELS):
        style = elements.series_style(index)
        rows = table[table.reading == reading]
        elements.one_chain_band(axes, rows, "paper_alpha", style["color"])
        elements.points(axes, rows, "paper_alpha", "mean", index, **style)
    elements.reference_line(axes, exact_mean, label=r"exact $\pi(f)$")


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["periodic"].query("observable == 'f'")
    curves = tables["exact/periodic"].query("observable == 'f'")
    printed = table[table.reading == "printed"]
    scaled_dt = table["dt"][table.reading == "scaled"].max()

    figure, (variance, mean) = elements.panels("asymptotic variance", "estimator")
    _draw_variances(variance, table, curves, _scaled_rows_at_smaller_steps(tables, scaled_dt))
    _draw_means(mean, table, curves["mean"].iloc[0])
    elements.label_variance_and_mean(variance, mean, "$f$")
    mean.sharex(variance)
    mean.locator_params(axis="x", integer=True)
    elements.legend_below(figure, variance, columns=3)
    mean.legend(loc="upper right")

    caption = (
        f"The periodic target at β = {table.beta.iloc[0]:g}, under two readings of α. Euler's "
        f"scheme, {elements.sizes(printed)} for the printed drift and at Δt = "
        f"{elements.power(scaled_dt)} for the scaled one. (a) Lines are exact for the "
        "diffusion. Where the scaled chain's mean of V is over 5% off, a green point repeats it "
        "at a smaller step. (b) Bands hold 95% of single chains' averages. They differ at α = 0, "
        "where the dynamics is the same, because the smaller step covers less time. Bars in both "
        "panels are 95% intervals from all chains."
    )
    return figure, caption + elements.legend_of_marks(table)
