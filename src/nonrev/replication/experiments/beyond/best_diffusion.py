"""Beyond the paper: the best constant preconditioner, the skew drift, and the two together."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (variance, shape) = elements.panels("asymptotic variance", "the best P", height=2.6)
    table = tables["exact/beyond"]
    plain, best = (table[table.preconditioner == name] for name in ("identity", "best"))
    variance.plot(plain.alpha, plain.asymptotic_variance, label="$P=I$")
    style = elements.series_style(1)
    variance.plot(
        best.alpha, best.asymptotic_variance, linestyle="none", label="best $P$ of trace 2", **style
    )
    variance.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)
    elements.log_scale(variance)
    variance.legend()
    for index, entry in enumerate(("11", "12", "22")):
        style = elements.series_style(index + 2)
        shape.plot(best.alpha, best[f"P{entry}"], linewidth=0.6, label=f"$P_{{{entry}}}$", **style)
    shape.set(xlabel=elements.ALPHA, ylabel="entry")
    shape.legend()
    return figure, (
        "Exact σ² of |x|² on the warped Gaussian, for dX = −(P + αJ)∇U dt + √(2P) dW. At each α, P "
        "is the best one found among those of trace 2 with eigenvalues of at least 0.05."
    )
