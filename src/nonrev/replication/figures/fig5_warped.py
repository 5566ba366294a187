"""Figure 5: the warped Gaussian, with and without an accept-reject step."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_SERIES = {"euler": ("Euler", "none"), "metropolis": ("with accept-reject", "--")}


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (variance, mean) = elements.panels("asymptotic variance", "estimator")
    table, curve = tables["warped"], tables["exact/warped"]
    variance.plot(curve.alpha, curve.asymptotic_variance, color="C0", label="exact, diffusion")
    mean.axhline(curve["mean"].iloc[0], color="black", linewidth=0.7, label=r"exact $\pi(f)$")
    for index, (scheme, (label, dashes)) in enumerate(_SERIES.items()):
        if len(rows := table[table.scheme == scheme]):
            style = elements.series_style(index) | {"linestyle": dashes}
            elements.points(
                variance, rows, "alpha", "asymptotic_variance", index, label=label, **style
            )
            elements.one_chain_band(mean, rows, "alpha", style["color"])
            elements.points(mean, rows, "alpha", "mean", index, **style)
    variance.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)
    elements.log_scale(variance)
    mean.set(xlabel=elements.ALPHA, ylabel=r"time average of $|x|^2$")
    variance.legend(loc="lower left")
    mean.legend(loc="upper right", bbox_to_anchor=(1, 0.85))
    return figure, (
        f"The warped Gaussian (b = {table.b.iloc[0]:g}) and f = |x|², from "
        f"{elements.sizes(table)}. The dashed series adds a Metropolis-Hastings test to the same "
        "proposal. In (b), bands hold 95% of single chains' averages. Bars in both panels are 95% "
        "intervals from all chains." + elements.legend_of_marks(table)
    )
