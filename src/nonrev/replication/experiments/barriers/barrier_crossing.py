"""The skew drift changes the prefactor in the cost of a barrier, and tempering its exponent."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables

_SIDEWAYS = 0.018
_HEIGHT = r"height $\beta$ of the barrier"


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (gain, cost) = elements.panels("exact gain of the skew drift", "error at equal cost")
    curves, runs = tables["exact/barriers"], tables["runs/barriers"].assign(too_short=False)
    for index, (alpha, curve) in enumerate(curves[curves.alpha != 0].groupby("alpha")):
        style = elements.series_style(index + 3)
        gain.plot(curve.height, curve.gain, label=rf"$\alpha={alpha:g}$", **style)
        gain.axhline(curve.eyring_kramers_gain.iloc[0], color=style["color"], linestyle=":")
    gain.set(xlabel=_HEIGHT, ylabel=r"$\sigma^2(0)\,/\,\sigma^2(\alpha)$", ylim=(0, None))

    skewed = runs[runs.scheme == "multistep"]
    alpha = skewed.alpha.iloc[0]
    labels = {"metropolis": "MALA", "multistep": rf"multistep, $\alpha={alpha:g}$"}
    for index, (scheme, rows) in enumerate(runs.groupby("scheme", sort=False)):
        style = elements.series_style(index) | {"label": labels.get(str(scheme), scheme)}
        style |= {"color": "black"} if scheme == "metropolis" else {}
        # Side by side, so that no series hides another.
        rows = rows.assign(shifted=rows.height + (index - 1) * _SIDEWAYS * runs.height.max())
        elements.points(cost, rows, "shifted", "mse", index, **style)
    known = skewed.merge(curves, on=["height", "alpha"])
    predicted = known.asymptotic_variance / (known.steps * known["dt"])
    cost.plot(known.height, predicted.where(predicted < 1), color="C1", linewidth=0.8)
    cost.set(xlabel=_HEIGHT, ylabel="mean squared error of $x$")
    elements.log_scale(cost)
    figure.legend(loc="outside lower center", ncols=6)
    for axes in (gain, cost):
        axes.locator_params(axis="x", integer=True)
    return figure, (
        "The double well U = β((x² − 1)² + 2y²), and the average of x. (a) The exact gain of the "
        "diffusion. Dotted lines are the Eyring–Kramers law, √(1 + α²). (b) The error of one chain "
        f"or ladder after {elements.power(skewed.steps.iloc[0])} gradients, with 95% intervals "
        f"from {runs.chains.iloc[0]} of them. An error near 1 means that the chains never left "
        "their first well. The line is the diffusion's exact σ² over the multistep run's duration."
        + elements.legend_of_marks(runs)
    )
