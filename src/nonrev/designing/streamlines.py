"""The picture of a flow in its plane."""

from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.designing.flow import DesignedFlow
from nonrev.designing.plane import Plane
from nonrev.exact.splines import meshes

_HEIGHT = 7.0
"""The picture reaches to where U has risen by this much, and π is a thousandth of its peak."""
_NODES = 240
"""Along each side of the grid."""
_FEWEST_CELLS = 50
"""Of the mesh that shows how far the mass reaches."""


class Picture(NamedTuple):
    """A flow and its target on a grid. Saved designs hold these fields, in this order."""

    across: Array
    up: Array
    heights: Array
    """U above its least value."""
    rates: Array
    """J₁₂."""
    labels: tuple[str, str]


def _label(axis: Array, name: str) -> str:
    """Describe an axis of the plane by the coordinates of x that weigh most in it."""
    shares = axis / abs(axis).max()
    large = np.flatnonzero(abs(shares) > 0.1)
    if len(large) > 3:
        return f"{name}, a mix of {len(large)} coordinates"
    terms = " ".join(f"{axis[k]:+.2g} x[{k}]" for k in large)
    return f"{name} ≈ {terms.lstrip('+')}"


def picture(plane: Plane, flow: DesignedFlow) -> Picture:
    """Evaluate the plane's density and a flow in x, on a grid that covers the mass."""
    mesh = next(mesh for mesh in meshes(plane.target, _HEIGHT) if len(mesh.cells) > _FEWEST_CELLS)
    bulk = mesh.points[mesh.energies < mesh.energies.min() + _HEIGHT]
    across, up = np.linspace(bulk.min(axis=0), bulk.max(axis=0), _NODES).T
    y = np.stack(np.meshgrid(across, up), axis=-1)
    energies = plane.target.potential(y)
    rotation_in_y = plane.axes @ flow.rotation @ plane.axes.T
    x = y.reshape(-1, 2) @ plane.moves.T
    rates = rotation_in_y[0, 1] * flow.rates(x).reshape(energies.shape)
    if len(plane.moves) == 2:
        labels = "x[0]", "x[1]"
    else:
        labels = _label(plane.axes[0], "u"), _label(plane.axes[1], "v")
    return Picture(across, up, energies - energies.min(), rates, labels)


def draw_streamlines(axes: Any, drawing: Picture, density: float = 1.4) -> None:
    """Draw the flow on the contours of U. A line is wider where it carries more probability."""
    across, up, heights, rates, labels = drawing
    levels = np.arange(_HEIGHT + 1)
    # A low vmin keeps even the darkest grey light enough for the lines to show.
    axes.contourf(across, up, heights, levels, cmap="Greys_r", vmin=-9, vmax=_HEIGHT)

    # π times the flow is the gradient of the stream function πj, turned by a right angle.
    by_up, by_across = np.gradient(rates * np.exp(-heights), up, across)
    flux_on_page = np.hypot(by_up / np.ptp(across), by_across / np.ptp(up))
    flux = np.ma.masked_where(heights > _HEIGHT, flux_on_page)
    widths = 0.2 + 1.5 * np.sqrt(flux / flux.max()).filled(0)
    style = {"color": "#006BA4", "linewidth": widths, "density": density, "arrowsize": 0.7}
    axes.streamplot(across, up, np.ma.masked_array(by_up, flux.mask), -by_across, **style)
    axes.set(xlabel=labels[0], ylabel=labels[1])
