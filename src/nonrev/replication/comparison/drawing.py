"""A panel for each curve of an experiment, and in it a colour for each run."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nonrev.replication.catalogue import Curves, Experiment
from nonrev.replication.comparison.stored import StoredRun
from nonrev.replication.config.differences import shown
from nonrev.replication.figures import elements
from nonrev.replication.report.typesetting import label

_LABELS = {
    "alpha": r"strength $\alpha$",
    "paper_alpha": r"strength $\alpha$",
    "dt": elements.STEP,
    "asymptotic_variance": r"$\sigma^2$",
    "mean": "time average",
    "place": "target, in the order of the report",
    "net_gain": "net gain over MALA",
    "mse": "mean squared error",
}
_LOGARITHMIC = ("dt", "asymptotic_variance", "mse")
_SIDEWAYS = 0.02


@dataclass
class Panel:
    curves: Curves
    title: str
    rows: dict[int, pd.DataFrame] = field(default_factory=dict)
    """By the place of the run in the list, as is the next."""
    exact: dict[int, pd.DataFrame] = field(default_factory=dict)


def _title(values: dict[str, Any]) -> str:
    return ", ".join(
        label(value) if isinstance(value, str) else f"{name.replace('alpha', 'α')} = {shown(value)}"
        for name, value in values.items()
        if pd.notna(value)
    )


def panels_of(runs: list[StoredRun], experiment: Experiment) -> list[Panel]:
    found: dict[tuple[Curves, str], Panel] = {}
    for curves in experiment.curves:
        for index, run in enumerate(runs):
            table = run.tables[curves.table]
            table = table.query(curves.where) if curves.where else table
            exact = run.tables[str(curves.exact)] if run.holds(curves.exact) else pd.DataFrame()
            keys = [name for name in curves.panels if name in table]
            for key, rows in table.groupby(keys, dropna=False, sort=False):
                values = dict(zip(keys, key, strict=True))
                panel = found.setdefault((curves, _title(values)), Panel(curves, _title(values)))
                panel.rows[index] = rows.sort_values(curves.x)
                if curves.y in exact:
                    shared = [name for name in keys if name in exact]
                    panel.exact[index] = exact[(exact[shared] == rows[shared].iloc[0]).all(axis=1)]
    return list(found.values())


def _fill(axes: Axes, panel: Panel, count: int) -> None:
    x, y = panel.curves.x, panel.curves.y
    span = pd.concat(panel.rows.values())[x].agg(["min", "max"]).diff().iloc[-1]
    for index, rows in panel.rows.items():
        style = elements.series_style(index)
        if index in panel.exact:
            # Later runs are dashed, so that a curve which several share shows them all.
            line: dict[str, Any] = {"color": style["color"], "dashes": (4, 2 * index)}
            axes.plot(panel.exact[index][x], panel.exact[index][y], **line)
        if f"{y}_se" not in rows:
            axes.plot(rows[x], rows[y], **style)
            continue
        if x not in _LOGARITHMIC:
            rows = rows.assign(**{x: rows[x] + (index - (count - 1) / 2) * _SIDEWAYS * span})
        # A mean squared error comes straight from independent chains, however short they are.
        rows = rows.assign(too_short=False) if y == "mse" else rows
        style |= {} if index in panel.exact else {"linestyle": ":", "linewidth": 0.8}
        elements.points(axes, rows, x, y, 2 * index, **style)
    # Room for the marks of failure, which must not pass for points.
    axes.set_ymargin(0.1 + 0.05 * count)
    axes.set_title(panel.title, parse_math=False)
    axes.set(xlabel=_LABELS.get(x, x), ylabel=_LABELS.get(y, y))
    if x in _LOGARITHMIC:
        axes.set_xscale("log")
    if y in _LOGARITHMIC:
        elements.log_scale(axes)


def draw(names: list[str], panels: list[Panel]) -> tuple[Figure, str]:
    columns = min(len(panels), 2 if len(panels) in (4, 8) else 3) or 1
    lines = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(7.5, 0.7 + 2.1 * lines))
    for place, panel in enumerate(panels, start=1):
        _fill(figure.add_subplot(lines, columns, place), panel, len(names))
    keys = [Line2D([], [], **elements.series_style(index)) for index in range(len(names))]
    marks = "Bars: 95% intervals. Hollow: too short to trust. Cross: blew up."
    if any(panel.exact for panel in panels):
        marks += " Curves without markers: exact, for the diffusion."
    labels = [f"run {name}" for name in names]
    figure.legend(keys, labels, loc="outside lower center", ncols=4, title=marks, title_fontsize=8)
    return figure, marks
