"""Beyond the paper: the designed flows of the targets in the plane."""

import math

import numpy as np
from matplotlib.figure import Figure

from nonrev.designing.flow import DesignedFlow
from nonrev.designing.plane import whole_plane
from nonrev.designing.streamlines import Picture, draw_streamlines, picture
from nonrev.replication.experiments.design import settings
from nonrev.replication.experiments.design.targets import target_of
from nonrev.replication.experiments.design.titles import TITLES
from nonrev.replication.tables.storage import Tables
from nonrev.targets.base import BaseTarget

# In its own coordinates this ridge is too thin for a flow to be seen.
_STRAIGHTENED = "warped"
_HIGHEST = 7  # the rise of U to which the picture reaches


def _straightened(plain: Picture, target: BaseTarget, flow: DesignedFlow) -> Picture:
    """Return the picture in the flow's coordinates u and v − bend·u², which keep areas."""
    bulk = np.stack(np.meshgrid(plain.across, plain.up), axis=-1)[plain.heights < _HIGHEST]
    u, v = (bulk @ flow.axes.T - flow.offset).T
    straight = np.column_stack([u, v - flow.bend * u**2])
    along, across = np.linspace(straight.min(axis=0), straight.max(axis=0), len(plain.up)).T
    u, height = np.meshgrid(along, across)
    bent = np.stack([u, height + flow.bend * u**2], axis=-1)
    x = (bent + flow.offset) @ np.linalg.inv(flow.axes).T
    energies = target.potential(x)
    turning = (flow.axes @ flow.rotation @ flow.axes.T)[0, 1]
    rates = turning * flow.rates(x.reshape(-1, 2)).reshape(energies.shape)
    labels = ("along the ridge", "across it")
    return Picture(along, across, energies - energies.min(), rates, labels)


def draw(tables: Tables) -> tuple[Figure, str]:
    rows = tables["runs/design"].query("contender == 'designed flow' and dim == 2")
    columns = 3
    lines = max(1, math.ceil(len(rows) / columns))
    figure = Figure(figsize=(6.6, 2.0 * lines))
    for k, row in enumerate(rows.itertuples()):
        axes = figure.add_subplot(lines, columns, k + 1)
        target = target_of(row.target)
        flow = settings.from_json(row.settings)["J"]
        drawing = picture(whole_plane(target, 0), flow)._replace(labels=("$x_1$", "$x_2$"))
        if row.target == _STRAIGHTENED:
            drawing = _straightened(drawing, target, flow)
        draw_streamlines(axes, drawing, density=0.9)
        axes.set_title(f"({'abcdefgh'[k]}) {TITLES[row.target]}")
        axes.grid(False)
    if rows.empty:
        figure.text(0.5, 0.5, "This run has no target in the plane.", ha="center")
    return figure, (
        "Streamlines of the designed flows. Each shade of grey is a rise of U by 1, and a line is "
        "wider where the flow carries more probability. The warped Gaussian is drawn in the "
        "coordinates that straighten its ridge."
    )
