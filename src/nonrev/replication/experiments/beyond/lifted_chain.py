"""Beyond the paper: Figure 5, with an accept test that does not undo the skew drift."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_SERIES = {"metropolis": "the paper's accept test", "lifted": "lifted chain"}
_SIDEWAYS = 0.015


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (variance, mean) = elements.panels("asymptotic variance", "estimator", height=2.7)
    table, curve = tables["beyond"], tables["exact/beyond"].query("preconditioner == 'identity'")
    variance.plot(curve.alpha, curve.asymptotic_variance, color="C0", label="exact, diffusion")
    elements.reference_line(mean, table.exact_mean.iloc[0])
    for index, (scheme, label) in enumerate(_SERIES.items()):
        rows, style = table[table.scheme == scheme], elements.series_style(index + 1)
        elements.points(
            variance, rows, "alpha", "asymptotic_variance", linestyle="--", label=label, **style
        )
        rows = elements.shifted(rows, table, (2 * index - 1) * _SIDEWAYS)
        elements.points(mean, rows, "shifted", "mean", **style)
    elements.label_variance_and_mean(variance, mean, "$|x|^2$")
    elements.legend_below(figure, variance, columns=3)
    return figure, (
        f"Two chains without bias on the warped Gaussian, from {elements.sizes(table)}. Both "
        "propose Euler's step. Bars are 95% intervals, and the line in (b) is π(f)."
        + elements.legend_of_marks(table)
    )
