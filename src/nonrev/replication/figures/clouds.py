"""The README's animation: two clouds of chains on the warped Gaussian, from one start."""

import warnings
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import nonrev
from nonrev.replication.files import atomic

_CHAINS, _FRAMES, _DT, _THIN, _START = 400, 120, 1e-3, 100, (-12.0, -2.2)
_PANELS = {0: ("reversible, α = 0", "#0072B2"), 10: ("with the skew drift, α = 10", "#D55E00")}


def write_animation(path: Path, seed: int) -> None:
    target, frames = nonrev.targets.warped_gaussian(), []
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        draws = [
            nonrev.sample(
                target,
                scheme="euler",
                alpha=alpha,
                dt=_DT,
                steps=_FRAMES * _THIN,
                thin=_THIN,
                x0=_START,
                chains=_CHAINS,
                seed=seed,
            ).draws
            for alpha in _PANELS
        ]
    grid = np.meshgrid(np.linspace(-21, 21, 400), np.linspace(-16, 8, 300))
    with matplotlib.rc_context(fname=Path(__file__).with_name("matplotlibrc")):
        figure, clouds = Figure(figsize=(7.2, 2.5), dpi=110), []
        canvas, clock = FigureCanvasAgg(figure), figure.supxlabel("time 0", fontsize=10)
        for axes, (title, colour) in zip(figure.subplots(1, 2), _PANELS.values(), strict=True):
            heights = target.potential(np.stack(grid, axis=-1))
            axes.contourf(*grid, heights, [0, 1, 2.5, 5], colors=["0.8", "0.87", "0.94"])
            axes.set_title(title, loc="center", fontsize=12)
            axes.set_axis_off()
            clouds += axes.plot(*_START, ".", color=colour, markersize=2.5)
        for frame, positions in enumerate(np.moveaxis(np.array(draws), 2, 0)):
            for cloud, points in zip(clouds, positions, strict=True):
                cloud.set_data(*points.T)
            clock.set_text(f"time {(frame + 1) * _THIN * _DT:.1f}")
            canvas.draw()
            figure.set_layout_engine("none")
            frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[-1].quantize(32)
    first, *rest = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in frames)
    with atomic(path) as stream:
        first.save(stream, "gif", save_all=True, append_images=rest, duration=60, loop=0)
