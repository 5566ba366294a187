"""Supplement: how the dimer's gain depends on the box, which the paper leaves out."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.ledger.estimates import percent_fall, variance_ratio
from nonrev.replication.tables.storage import Tables

_PRINTED = {"J1": 66, "J2": 50}


def draw(tables: Tables) -> tuple[Figure, str]:
    table = pd.concat([tables["dimer"], tables["dimer_boxes"]])
    strongest = table.alpha.max()
    figure = Figure(figsize=(4.4, 2.8))
    axes = figure.subplots()
    for index, matrix in enumerate(sorted(table.J.unique())):
        rows, style = table[matrix == table.J], elements.series_style(index)
        boxes = np.sort(rows.box.unique())
        fall, low, high = np.transpose(
            [percent_fall(variance_ratio(rows[rows.box == box], strongest, 0)) for box in boxes]
        )
        name = f"$J_{matrix[1]}$"
        axes.errorbar(boxes, fall, [fall - low, high - fall], capsize=1.5, label=name, **style)
        axes.axhline(
            _PRINTED[matrix], color=style["color"], linestyle=":", label=f"{name}, printed"
        )
        elements.mark_failures(axes, rows[rows.alpha == strongest], "box", style["color"], index)
    axes.set(xlabel="box length $L$", ylabel=r"fall of $\sigma^2$ (%)")
    axes.margins(y=0.12)
    figure.legend(loc="outside right center")
    return figure, (
        f"The fall of the dimer's σ² from α = 0 to {strongest:g} in boxes of several lengths, with "
        "95% intervals, and the paper's two values. A cross marks a box in which chains blew up at "
        f"Δt = {elements.power(table['dt'].max())}; its point then comes from a smaller step."
    )
