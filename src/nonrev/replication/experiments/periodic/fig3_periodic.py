"""Figure 3: the periodic target, under both readings of α."""

import pandas as pd
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.selection import samples_the_target
from nonrev.replication.tables.storage import Tables

_SIDEWAYS = 0.03
_DRIFTS = {
    "printed": r"printed: $-(\beta I+\alpha J)\nabla V$",
    "scaled": r"scaled: $-\beta(I+\alpha J)\nabla V$",
}


def _resolved(tables: Tables) -> pd.DataFrame:
    """The scaled drift at each α, at the largest step at which Euler's chain samples π."""
    rows = pd.concat([tables["periodic"], tables["periodic_step_bias"]])
    rows = rows[samples_the_target(rows)].query("reading == 'scaled' and observable == 'f'")
    return rows.sort_values("dt").groupby("paper_alpha").tail(1)


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (variance, mean) = elements.panels("asymptotic variance", "estimator")
    table, curves = (
        tables[name].query("observable == 'f'") for name in ("periodic", "exact/periodic")
    )
    for index, (reading, label) in enumerate(_DRIFTS.items()):
        rows, curve = table[table.reading == reading], curves[curves.reading == reading]
        style = elements.series_style(index)
        variance.plot(curve.paper_alpha, curve.asymptotic_variance, color=style["color"])
        elements.points(
            variance, rows, "paper_alpha", "asymptotic_variance", index, label=label, **style
        )
        elements.one_chain_band(mean, rows, "paper_alpha", style["color"])
        # Side by side, as both series have nearly the same values.
        rows = rows.assign(
            shifted=rows.paper_alpha + (index - 0.5) * _SIDEWAYS * table.paper_alpha.max()
        )
        elements.points(mean, rows, "shifted", "mean", index, **style)
    finer = _resolved(tables)
    finer = finer[finer["dt"] < table["dt"][table.reading == "scaled"].max()]
    style = elements.series_style(2) | {"label": "scaled, at a step that samples $\\pi$"}
    elements.points(variance, finer, "paper_alpha", "asymptotic_variance", 2, **style)
    elements.reference_line(mean, curves["mean"].iloc[0], label=r"exact $\pi(f)$")
    elements.label_variance_and_mean(variance, mean, "$f$")
    mean.sharex(variance)
    mean.locator_params(axis="x", integer=True)
    elements.legend_below(figure, variance, columns=3)
    mean.legend(loc="upper right")
    printed, scaled = (table[table.reading == reading] for reading in _DRIFTS)
    return figure, (
        f"The periodic target at β = {table.beta.iloc[0]:g}, under two readings of α. Euler's "
        f"scheme, {elements.sizes(printed)} for the printed drift and at Δt = "
        f"{elements.power(scaled['dt'].iloc[0])} for the scaled one. (a) Lines are exact for the "
        "diffusion. Where the scaled chain's mean of V is over 5% off, a green point repeats it "
        "at a smaller step. (b) Bands hold 95% of single chains' averages. They differ at α = 0, "
        "where the dynamics is the same, because the smaller step covers less time. Bars in both "
        "panels are 95% intervals from all chains." + elements.legend_of_marks(table)
    )
