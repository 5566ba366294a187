"""The picture of a flow in its plane."""

from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.designing.flow import DesignedFlow
from nonrev.designing.plane import Plane
from nonrev.exact.splines import meshes

_HEIGHT, _NODES = 7.0, 240


class Picture(NamedTuple):
    """On a grid. `heights` is U above its least value, and `rates` is J₁₂."""

    across: Array
    up: Array
    heights: Array
    rates: Array
    labels: tuple[str, str]


def _label(axis: Array, name: str) -> str:
    """The coordinates that weigh most in it."""
    shares = axis / abs(axis).max()
    if len(large := np.flatnonzero(abs(shares) > 0.1)) > 3:
        return f"{name}, a mix of {len(large)} coordinates"
    return f"{name} ≈ " + " ".join(f"{axis[k]:+.2g} x[{k}]" for k in large).lstrip("+")


def picture(plane: Plane, flow: DesignedFlow) -> Picture:
    mesh = next(one for one in meshes(plane.target, _HEIGHT) if len(one.cells) > 50)
    low = mesh.points[mesh.energies < mesh.energies.min() + _HEIGHT]
    across, up = np.linspace(low.min(axis=0), low.max(axis=0), _NODES).T
    y = np.stack(np.meshgrid(across, up), axis=-1)
    heights, turn = plane.target.potential(y), (plane.axes @ flow.rotation @ plane.axes.T)[0, 1]
    rates = turn * flow.rates(y.reshape(-1, 2) @ plane.moves.T).reshape(heights.shape)
    is_whole, (first, second) = len(plane.moves) == 2, plane.axes
    labels = ("x[0]", "x[1]") if is_whole else (_label(first, "u"), _label(second, "v"))
    return Picture(across, up, heights - heights.min(), rates, labels)


def draw_streamlines(axes: Any, drawn: Picture, density: float = 1.4) -> None:
    """A line is the wider, the more probability the flow carries there."""
    across, up, heights, rates, labels = drawn
    axes.contourf(
        across, up, heights, np.arange(_HEIGHT + 1), cmap="Greys_r", vmin=-9, vmax=_HEIGHT
    )
    # π times the flow is the gradient of πj, turned by a right angle.
    by_up, by_across = np.gradient(rates * np.exp(-heights), up, across)
    flux = np.ma.masked_where(
        heights > _HEIGHT, np.hypot(by_up / np.ptp(across), by_across / np.ptp(up))
    )
    widths = 0.2 + 1.5 * np.sqrt(flux / flux.max()).filled(0)
    style = {"color": "#006BA4", "linewidth": widths, "density": density, "arrowsize": 0.7}
    axes.streamplot(across, up, np.ma.masked_array(by_up, flux.mask), -by_across, **style)
    axes.set(xlabel=labels[0], ylabel=labels[1])
