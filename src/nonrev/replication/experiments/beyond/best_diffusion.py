"""Beyond the paper: the best constant preconditioner, the skew drift, and the two together."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables


def _draw_variances(axes: Axes, identity: pd.DataFrame, best: pd.DataFrame) -> None:
    axes.plot(identity.alpha, identity.asymptotic_variance, label="$P=I$")
    style = elements.series_style(1)
    label = "best $P$ of trace 2"
    axes.plot(best.alpha, best.asymptotic_variance, linestyle="none", label=label, **style)
    axes.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)
    elements.log_scale(axes)
    axes.legend()


def _draw_entries(axes: Axes, best: pd.DataFrame) -> None:
    for index, entry in enumerate(("11", "12", "22"), start=2):
        style = elements.series_style(index)
        axes.plot(best.alpha, best[f"P{entry}"], linewidth=0.6, label=f"$P_{{{entry}}}$", **style)
    axes.set(xlabel=elements.ALPHA, ylabel="entry")
    axes.legend()


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["exact/beyond"]
    identity = table[table.preconditioner == "identity"]
    best = table[table.preconditioner == "best"]

    figure, (variance, entries) = elements.panels("asymptotic variance", "the best P", height=2.6)
    _draw_variances(variance, identity, best)
    _draw_entries(entries, best)

    caption = (
        "Exact σ² of |x|² on the warped Gaussian, for dX = −(P + αJ)∇U dt + √(2P) dW. At each α, P "
        "is the best one found among those of trace 2 with eigenvalues of at least 0.05."
    )
    return figure, caption
