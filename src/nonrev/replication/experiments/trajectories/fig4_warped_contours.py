"""Figure 4: the warped Gaussian."""

import numpy as np
from matplotlib.figure import Figure

from nonrev.replication.experiments.trajectories.ridge import ridge_grid
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    b = tables["paths/trajectories"].b.iloc[0]
    figure = Figure(figsize=(5.0, 2.6))
    axes = figure.subplots()
    axes.set(xlabel="$x_1$", ylabel="$x_2$")
    filled = axes.contourf(*ridge_grid(b), levels=np.arange(7), cmap="viridis")
    figure.colorbar(filled, label=r"potential $U=-\log\pi$ + constant")
    caption = (
        f"The warped Gaussian, U = x₁²/100 + (x₂ + b x₁² − 100b)² with b = {b:g}. "
        "The region inside the contour U holds a share 1 − exp(−U) of the mass."
    )
    return figure, caption
