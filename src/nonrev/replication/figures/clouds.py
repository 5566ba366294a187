"""The README's animation: two clouds of chains on the warped Gaussian, from one start."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import nonrev
from nonrev.checks import Array
from nonrev.replication.files import atomic
from nonrev.targets.base import BaseTarget

_CHAINS = 400
_START = (-12.0, -2.2)  # on the ridge, to one side of the mode
_DT = 1e-3
_STEPS_PER_FRAME = 100
_FRAMES = 120
_FRAME_MILLISECONDS = 60
_COLOURS = 32  # fewer make a smaller file, and rougher edges


class _Panel(NamedTuple):
    alpha: float
    title: str
    colour: str


_PANELS = (
    _Panel(alpha=0, title="reversible, α = 0", colour="#0072B2"),
    _Panel(alpha=10, title="with the skew drift, α = 10", colour="#D55E00"),
)


def _simulate(target: BaseTarget, alpha: float, seed: int) -> Any:
    """Return the positions, by chain, frame and coordinate."""
    # The chains are meant to be seen before they have mixed.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        run = nonrev.sample(
            target,
            scheme="euler",
            alpha=alpha,
            dt=_DT,
            steps=_FRAMES * _STEPS_PER_FRAME,
            thin=_STEPS_PER_FRAME,
            x0=_START,
            chains=_CHAINS,
            seed=seed,
        )
    return run.draws


def _shade_potential(axes: Axes, target: BaseTarget) -> None:
    x1, x2 = np.meshgrid(np.linspace(-21, 21, 400), np.linspace(-16, 8, 300))
    potential = target.potential(np.stack([x1, x2], axis=-1))
    axes.contourf(x1, x2, potential, [0, 1, 2.5, 5], colors=["0.8", "0.87", "0.94"])


def _draw_frames(target: BaseTarget, draws: list[Array]) -> list[Image.Image]:
    """Return the pictures, given the positions for each panel."""
    figure = Figure(figsize=(7.2, 2.5), dpi=110)
    canvas = FigureCanvasAgg(figure)
    clock = figure.supxlabel("time 0", fontsize=10)
    clouds = []
    for axes, panel in zip(figure.subplots(1, 2), _PANELS, strict=True):
        _shade_potential(axes, target)
        axes.set_title(panel.title, loc="center", fontsize=12)
        axes.set_axis_off()
        (cloud,) = axes.plot(*_START, ".", color=panel.colour, markersize=2.5)
        clouds.append(cloud)

    frames = []
    for frame in range(_FRAMES):
        for cloud, positions in zip(clouds, draws, strict=True):
            cloud.set_data(positions[:, frame, 0], positions[:, frame, 1])
        clock.set_text(f"time {(frame + 1) * _STEPS_PER_FRAME * _DT:.1f}")
        canvas.draw()
        # All frames keep the layout of the first.
        figure.set_layout_engine("none")
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    return frames


def _save_gif(path: Path, frames: list[Image.Image]) -> None:
    palette = frames[-1].quantize(_COLOURS)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    with atomic(path) as stream:
        first.save(
            stream, "gif", save_all=True, append_images=rest, duration=_FRAME_MILLISECONDS, loop=0
        )


def write_animation(path: Path, seed: int) -> None:
    """Simulate the two clouds, and write them as a GIF."""
    target = nonrev.targets.warped_gaussian()
    draws = [_simulate(target, panel.alpha, seed) for panel in _PANELS]
    with matplotlib.rc_context(fname=Path(__file__).with_name("matplotlibrc")):
        frames = _draw_frames(target, draws)
    _save_gif(path, frames)
