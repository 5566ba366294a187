"""The warped Gaussian on a grid, for Figures 1 and 4."""

import numpy as np

from nonrev import targets
from nonrev.checks import Array

_HALF_WIDTH = 26


def ridge_grid(b: float) -> tuple[Array, Array, Array]:
    """x₁, x₂ and U on a grid that follows the ridge, so that thin contours are smooth."""
    x1, height = np.meshgrid(np.linspace(-_HALF_WIDTH, _HALF_WIDTH, 261), np.linspace(-5, 5, 101))
    x2 = height - b * (x1**2 - 100)
    return x1, x2, targets.warped_gaussian(b).potential(np.stack([x1, x2], axis=-1))
