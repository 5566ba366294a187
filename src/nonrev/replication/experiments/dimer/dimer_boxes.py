"""Supplement: how the fall of the dimer's σ² depends on the box, which the paper leaves out."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.ledger.estimates import percent_fall, variance_ratio
from nonrev.replication.tables.storage import Tables

_PAPER_FALLS = {"J1": 66, "J2": 50}  # in per cent, from α = 0 to 10


def _draw_series(axes: Axes, rows: pd.DataFrame, matrix: str, alpha: float, index: int) -> None:
    """Draw the fall of σ² from 0 to this α in each box, and the paper's value, for one matrix."""
    boxes = np.sort(rows.box.unique())
    ratios = [variance_ratio(rows[rows.box == box], alpha, 0) for box in boxes]
    fall, low, high = np.transpose([percent_fall(ratio) for ratio in ratios])

    style = elements.series_style(index)
    color = style["color"]
    label = f"$J_{matrix.removeprefix('J')}$"
    axes.errorbar(boxes, fall, [fall - low, high - fall], capsize=1.5, label=label, **style)
    axes.axhline(_PAPER_FALLS[matrix], color=color, linestyle=":", label=f"{label}, printed")
    elements.mark_failures(axes, rows[rows.alpha == alpha], "box", color, index)


def draw(tables: Tables) -> tuple[Figure, str]:
    table = pd.concat([tables["dimer"], tables["dimer_boxes"]])
    largest_alpha = table.alpha.max()

    figure = Figure(figsize=(4.4, 2.8))
    axes = figure.subplots()
    for index, (matrix, rows) in enumerate(table.groupby("J")):
        _draw_series(axes, rows, str(matrix), largest_alpha, index)
    axes.set(xlabel="box length $L$", ylabel=r"fall of $\sigma^2$ (%)")
    axes.margins(y=0.12)
    figure.legend(loc="outside right center")

    caption = (
        f"The fall of the dimer's σ² from α = 0 to {largest_alpha:g} in boxes of several lengths, "
        "with 95% intervals, and the paper's two values. A cross marks a box in which chains blew "
        f"up at Δt = {elements.power(table['dt'].max())}; its point then comes from a smaller step."
    )
    return figure, caption
