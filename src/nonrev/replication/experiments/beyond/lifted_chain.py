"""Beyond the paper: Figure 5, with an accept test that does not undo the skew drift."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_SERIES = {"metropolis": "the paper's accept test", "lifted": "lifted chain"}


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (variance, mean) = elements.panels("asymptotic variance", "estimator", height=2.7)
    table, curve = tables["beyond"], tables["exact/beyond"].query("preconditioner == 'identity'")
    variance.plot(curve.alpha, curve.asymptotic_variance, color="C0", label="exact, diffusion")
    mean.axhline(table.exact_mean.iloc[0], color="black", linewidth=0.7)
    shift = 0.015 * (table.alpha.max() - table.alpha.min())
    for index, (scheme, label) in enumerate(_SERIES.items()):
        rows, style = table[table.scheme == scheme], elements.series_style(index + 1)
        elements.points(
            variance, rows, "alpha", "asymptotic_variance", linestyle="--", label=label, **style
        )
        rows = rows.assign(shifted=rows.alpha + (2 * index - 1) * shift)
        elements.points(mean, rows, "shifted", "mean", **style)
    variance.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)
    elements.log_scale(variance)
    mean.set(xlabel=elements.ALPHA, ylabel=r"time average of $|x|^2$")
    figure.legend(*variance.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure, (
        f"Two chains without bias on the warped Gaussian, from {elements.sizes(table)}. Both "
        "propose Euler's step. Bars are 95% intervals, and the line in (b) is π(f)."
        + elements.legend_of_marks(table)
    )
