"""A panel for each curve of an experiment, and in it a colour for each run."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from nonrev.replication.catalogue import Curves, Experiment
from nonrev.replication.comparison.stored import StoredRun
from nonrev.replication.config.differences import shown
from nonrev.replication.figures import elements
from nonrev.replication.report.typesetting import label

_AXIS_LABELS = {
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
_LETTERS_PER_LINE = 90  # of the legend
_LETTERS_PER_TITLE = 100  # of a row of panels

# In inches.
_FIGURE_WIDTH = 7.5
_PANEL_HEIGHT = 2.1
_LEGEND_HEIGHT = 0.7
_LINE_HEIGHT = 0.16


@dataclass
class Panel:
    curves: Curves
    title: str
    rows: dict[int, pd.DataFrame] = field(default_factory=dict)
    """The points of each run, by the run's position in the list."""
    exact: dict[int, pd.DataFrame] = field(default_factory=dict)
    """Likewise the exact curve, for each run that has one."""


def panels_of(runs: list[StoredRun], experiment: Experiment) -> list[Panel]:
    """Sort the runs' rows into panels. Those with the same curves and title share one."""
    panels: list[Panel] = []
    for curves in experiment.curves:
        by_title: dict[str, Panel] = {}
        for position, run in enumerate(runs):
            _add_run(by_title, curves, run, position)
        panels += by_title.values()
    return panels


def _add_run(by_title: dict[str, Panel], curves: Curves, run: StoredRun, position: int) -> None:
    """Add a run's rows to their panels, and make any panel that is new."""
    table = run.tables[curves.table]
    if curves.where:
        table = table.query(curves.where)
    exact = run.tables[str(curves.exact)] if run.holds(curves.exact) else pd.DataFrame()

    keys = [column for column in curves.panels if column in table]
    for values, rows in table.groupby(keys, dropna=False, sort=False):
        title = _title(dict(zip(keys, values, strict=True)))
        panel = by_title.setdefault(title, Panel(curves=curves, title=title))
        panel.rows[position] = rows.sort_values(curves.x)
        if curves.y in exact:
            exact_keys = [column for column in keys if column in exact]
            matches = (exact[exact_keys] == rows[exact_keys].iloc[0]).all(axis=1)
            panel.exact[position] = exact[matches]


def _title(values: dict[str, Any]) -> str:
    parts = []
    for column, value in values.items():
        if isinstance(value, str):
            parts.append(label(value))
        elif pd.notna(value):
            parts.append(f"{column.replace('alpha', 'α')} = {shown(value)}")
    return ", ".join(parts)


def draw(labels: Sequence[str], panels: list[Panel]) -> tuple[Figure, str]:
    """Return the figure of these panels, for runs with these labels, and its caption."""
    column_count = _count_columns(len(panels))
    row_count = math.ceil(len(panels) / column_count)
    figure = Figure(figsize=(_FIGURE_WIDTH, _LEGEND_HEIGHT + _PANEL_HEIGHT * row_count))
    for number, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(row_count, column_count, number)
        _draw_panel(axes, panel, len(labels))
        axes.set_title(
            textwrap.fill(panel.title, _LETTERS_PER_TITLE // column_count), parse_math=False
        )

    caption = "Bars: 95% intervals. Hollow: too short to trust. Cross: blew up."
    if any(panel.exact for panel in panels):
        caption += " Curves without markers: exact, for the diffusion."
    _draw_legend(figure, labels, caption)
    return figure, caption


def _draw_legend(figure: Figure, labels: Sequence[str], title: str) -> None:
    """Name the runs below the panels. A label is the user's text, and never a formula."""
    handles = [Line2D([], [], **elements.series_style(index)) for index in range(len(labels))]
    wrapped = [textwrap.fill(words, _LETTERS_PER_LINE) for words in labels]
    columns = max(1, min(4, _LETTERS_PER_LINE // (max(map(len, labels)) + 8)))
    # Matplotlib would leave out a label that begins with an underscore, so the texts are set later.
    legend = figure.legend(
        handles, ["run"] * len(labels), loc="outside lower center", ncols=columns
    )
    legend.set_title(title, prop=FontProperties(size="small"))
    for text, words in zip(legend.get_texts(), wrapped, strict=True):
        text.set(text=words, parse_math=False, usetex=False)
    lines = sum(words.count("\n") + 1 for words in wrapped)
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * (math.ceil(lines / columns) - 1))


def _count_columns(panel_count: int) -> int:
    """Return up to three columns, but two where that fills the grid and three would not."""
    if panel_count in (4, 8):
        return 2
    return max(1, min(panel_count, 3))


def _draw_panel(axes: Axes, panel: Panel, run_count: int) -> None:
    x = panel.curves.x
    y = panel.curves.y
    for position in panel.rows:
        _draw_run(axes, panel, position)

    # Room for the marks of failure, which must not pass for points.
    axes.set_ymargin(0.1 + 0.05 * run_count)
    axes.set(xlabel=_AXIS_LABELS.get(x, x), ylabel=_AXIS_LABELS.get(y, y))
    if x in _LOGARITHMIC:
        axes.set_xscale("log")
    if y in _LOGARITHMIC:
        elements.log_scale(axes)


def _draw_run(axes: Axes, panel: Panel, position: int) -> None:
    """Draw a run's exact curve and points."""
    x = panel.curves.x
    y = panel.curves.y
    rows = panel.rows[position]
    style = elements.series_style(position)
    exact = panel.exact.get(position)
    if exact is not None:
        # Later runs are dashed, so that a curve which several share shows them all.
        line_style: dict[str, Any] = {"color": style["color"], "dashes": (4, 2 * position)}
        axes.plot(exact[x], exact[y], **line_style)
    if f"{y}_se" not in rows:
        axes.plot(rows[x], rows[y], **style)
        return

    if y == "mse":
        # A mean squared error comes straight from independent chains, however short they are.
        rows = rows.assign(too_short=False)
    if exact is None:
        style |= {"linestyle": ":", "linewidth": 0.8}
    elements.points(axes, rows, x, y, level=2 * position, **style)
