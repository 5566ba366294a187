"""Beyond the paper: Figure 5, with a Metropolis–Hastings step that keeps the skew drift's gain."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_LABELS = {"metropolis": "Metropolis–Hastings", "lifted": "lifted chain"}


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["beyond"]
    curve = tables["exact/beyond"].query("preconditioner == 'identity'")

    figure, (variance, mean) = elements.panels("asymptotic variance", "estimator", height=2.7)
    variance.plot(curve.alpha, curve.asymptotic_variance, color="C0", label="exact, diffusion")
    elements.reference_line(mean, table.exact_mean.iloc[0])
    for index, (scheme, label) in enumerate(_LABELS.items()):
        rows = table[table.scheme == scheme]
        style = elements.series_style(index + 1)
        elements.points(
            variance, rows, "alpha", "asymptotic_variance", linestyle="--", label=label, **style
        )
        elements.points(mean, rows, "alpha", "mean", **style)
    elements.label_variance_and_mean(variance, mean, "$|x|^2$")
    elements.legend_below(figure, variance, columns=3)

    caption = (
        f"Two chains without bias on the warped Gaussian, from {elements.sizes(table)}. Both "
        "propose Euler's step. Bars are 95% intervals, and the line in (b) is π(f)."
    )
    return figure, caption + elements.legend_of_marks(table)
