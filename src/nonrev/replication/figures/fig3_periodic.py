"""Figure 3: the periodic target, under both readings of α."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_DRIFTS = {
    "printed": r"printed: $-(\beta I+\alpha J)\nabla V$",
    "scaled": r"scaled: $-\beta(I+\alpha J)\nabla V$",
}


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
        elements.points(mean, rows, "paper_alpha", "mean", index, **style)
    mean.axhline(curves["mean"].iloc[0], color="black", linewidth=0.7, label=r"exact $\pi(f)$")
    variance.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)
    elements.log_scale(variance)
    mean.set(xlabel=elements.ALPHA, ylabel=r"time average of $f$")
    mean.sharex(variance)
    mean.locator_params(axis="x", integer=True)
    variance.legend(loc="lower left")
    mean.legend(loc="upper right")
    printed, scaled = (table[table.reading == reading] for reading in _DRIFTS)
    return figure, (
        f"The periodic target at β = {table.beta.iloc[0]:g}, under two readings of α. Euler's "
        f"scheme, {elements.sizes(printed)} for the printed drift and at Δt = "
        f"{elements.power(scaled['dt'].iloc[0])} for the scaled one. (a) Lines are exact for the "
        "diffusion; points leave them by Euler's step bias. (b) Bands hold 95% of single chains' "
        "averages. Bars in both panels are 95% intervals from all chains."
        + elements.legend_of_marks(table)
    )
