"""The warped Gaussian on a grid, for Figures 1 and 4."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev import targets
from nonrev.checks import Array

_HALF_WIDTH = 26


def ridge_axes(b: float) -> tuple[Figure, Axes, tuple[Array, Array, Array]]:
    """Axes, and x₁, x₂ and U on a grid that follows the ridge, so that thin contours are smooth."""
    x1, height = np.meshgrid(np.linspace(-_HALF_WIDTH, _HALF_WIDTH, 261), np.linspace(-5, 5, 101))
    x2 = height - b * (x1**2 - 100)
    figure = Figure(figsize=(5.0, 3.1))
    axes = figure.subplots()
    axes.set(xlabel="$x_1$", ylabel="$x_2$")
    return figure, axes, (x1, x2, targets.warped_gaussian(b).potential(np.stack([x1, x2], axis=-1)))
