"""The warped Gaussian on a grid, for Figures 1 and 4."""

import numpy as np

from nonrev import targets
from nonrev.checks import Array

# Both reach past U = 6, the highest contour that the figures draw.
_HALF_LENGTH = 26  # along the ridge
_HALF_WIDTH = 5  # across it


def ridge_grid(b: float) -> tuple[Array, Array, Array]:
    """Return x₁, x₂ and U on a grid that follows the ridge, so that thin contours are smooth."""
    along = np.linspace(-_HALF_LENGTH, _HALF_LENGTH, 261)
    across = np.linspace(-_HALF_WIDTH, _HALF_WIDTH, 101)
    x1, height = np.meshgrid(along, across)
    x2 = height - b * (x1**2 - 100)
    potential = targets.warped_gaussian(b).potential(np.stack([x1, x2], axis=-1))
    return x1, x2, potential
