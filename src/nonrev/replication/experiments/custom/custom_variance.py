"""A user's target: σ² against α, on the exact curve where there is one."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_MOST_OBSERVABLES = 4


def draw(tables: Tables) -> tuple[Figure, str]:
    table, curve = tables["custom"], tables["exact/custom"]
    shown = table.observable.unique()[:_MOST_OBSERVABLES]
    figure = Figure(figsize=(6.6, 0.8 + 1.9 * len(shown)))
    for (variance, mean), name in zip(
        figure.subplots(len(shown), 2, squeeze=False), shown, strict=True
    ):
        rows, known = table[table.observable == name], curve[curve.observable == name]
        if known.asymptotic_variance.notna().any():
            variance.plot(known.alpha, known.asymptotic_variance, color="black", label="exact")
        if rows.exact_mean.notna().all():
            mean.axhline(rows.exact_mean.iloc[0], color="black")
        style, label = elements.series_style(1), f"simulated, {rows.scheme.iloc[0]}"
        elements.points(variance, rows, "alpha", "asymptotic_variance", label=label, **style)
        elements.points(mean, rows, "alpha", "mean", **style)
        text = str(name).replace("$", r"\$")
        elements.label_variance_and_mean(variance, mean, text)
        variance.set_ylabel(rf"$\sigma^2$ of {text}")
    elements.legend_below(figure, figure.axes[0], columns=2)
    if warnings := "".join(table.warnings.dropna()[:1]):
        figure.suptitle(
            "The pilot run gave warnings: see that column of the table.", color="firebrick"
        )
    row = table.iloc[0]
    return figure, (
        f"{row.chains} chains of {elements.power(row.steps)} steps at each α, with 95% intervals."
        f"{elements.legend_of_marks(table)} {warnings}".strip()
    )
