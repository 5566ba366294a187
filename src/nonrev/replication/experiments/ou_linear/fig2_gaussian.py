"""Figure 2: linear and quadratic observables of a standard Gaussian."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (left, right) = elements.panels("linear observables", "quadratic observable")
    linear, quadratic = tables["ou_linear"], tables["ou_quadratic"]
    for index, (name, curve) in enumerate(tables["exact/ou_linear"].groupby("observable")):
        style, label = elements.series_style(index), rf"$l_{index + 1}\cdot x$"
        left.plot(curve.alpha, curve.asymptotic_variance, color=style["color"])
        left.axhline(curve.limit.iloc[0], color=style["color"], linestyle=":", linewidth=0.7)
        rows = linear[linear.observable == name]
        elements.points(left, rows, "alpha", "asymptotic_variance", label=label, **style)
    left.legend(loc="center right", bbox_to_anchor=(1, 0.35))

    curve = tables["exact/ou_quadratic"]
    right.plot(curve.alpha, curve.asymptotic_variance, color="C0", label="exact")
    style = elements.series_style(0)
    elements.points(right, quadratic, "alpha", "asymptotic_variance", label="simulated", **style)
    right.axhline(curve.limit.iloc[0], color="C0", linestyle=":", linewidth=0.7, label="limit")
    right.axhline(curve.lower_bound.iloc[0], color="black", linestyle="--", label="lower bound")
    for value, words in ((30, r"$\sigma^2(0)$"), (25, "limit"), (20, "lower bound")):
        right.plot([0, 1], [value] * 2, color="C1")
        right.annotate(f"the paper's {words}", (1.2, value), va="center", color="C1", fontsize=8)
    right.legend(loc="upper right", ncols=2, columnspacing=1)
    right.set_ymargin(0.15)
    for axes in (left, right):
        axes.set(xlabel=elements.ALPHA, ylabel=elements.VARIANCE)
    return figure, (
        "Asymptotic variance under a standard Gaussian, for (a) linear observables and (b) x·M₁x. "
        "Lines are exact and dotted lines their limits at large α. Points, with 95% intervals, are "
        f"{elements.sizes(linear)} of the {linear.scheme.iloc[0]} scheme. "
        "The values in (b) are twice the paper's, whose formula loses a factor 2."
        + elements.legend_of_marks(linear, quadratic)
    )
