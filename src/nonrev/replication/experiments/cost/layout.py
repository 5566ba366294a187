"""The layout that Figures 7 and 8 share.

Euler's scheme is on the left and the splitting scheme on the right. Each side shows the error
against the step size, below it a strip of the steps that failed, and then the gains over MALA.
"""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nonrev.replication.figures import elements, equal_cost
from nonrev.replication.figures.budget import MALA, heavy_tailed
from nonrev.replication.tables.storage import Tables


def _rows_of_target(table: pd.DataFrame, target: str, relative: bool) -> pd.DataFrame:
    """Return the target's rows, with their errors divided by π(f)² if they are to be relative."""
    rows = table[table.target == target]
    if not relative:
        return rows
    scale = rows.reference_mean**2
    return rows.assign(mse=rows.mse / scale, mse_se=rows.mse_se / scale)


def _shared_caption(euler: pd.DataFrame, splitting: pd.DataFrame) -> str:
    euler_budget = elements.power(euler.gradient_evaluations.max())
    splitting_budget = elements.power(splitting.gradient_evaluations.max())
    chains = euler.groupby("stage").chains.first()
    caption = (
        f"Each chain starts at the origin and spends {euler_budget} gradients on the left and "
        f"{splitting_budget} on the right. Bands are 95% intervals from {chains['coarse']} chains. "
        f"Stars measure each minimum again on {chains.get('confirm', 0)} fresh chains, and the "
        "bars show MALA's star over each. Curves stop where any chain blew up; the strips list "
        "those steps."
    )
    on_curves = pd.concat([euler, splitting]).query("stage != 'confirm'")
    if heavy_tailed(on_curves).any():
        caption += (
            " A hollow point owes much to a few chains far out on the ridge, so neither it nor "
            "its band is reliable."
        )
    return caption


def draw_budget(tables: Tables, target: str, *, relative: bool) -> tuple[Figure, str]:
    """Return the figure for this target, and the part of the caption that both figures share."""
    euler = _rows_of_target(tables["cost"], target, relative)
    splitting = _rows_of_target(tables["splitting"], target, relative)
    both_schemes = pd.concat([euler, splitting])
    styles = equal_cost.styles_by_alpha(both_schemes.query("scheme != 'metropolis'").alpha)

    figure = Figure(figsize=(6.6, 5.8))
    errors, strips, gains = figure.subplots(3, 2, height_ratios=equal_cost.HEIGHTS)
    for side, table in enumerate((euler, splitting)):
        equal_cost.draw_column(errors[side], strips[side], gains[side], table, styles)
    errors[0].set_title("(a) Euler's scheme")
    errors[1].set_title("(b) splitting scheme")
    gains[0].set_title("(c) its gain over MALA, at the stars")
    gains[1].set_title("(d) its gain over MALA, at the stars")

    errors[0].set_ylabel("relative mean squared error" if relative else "mean squared error")
    gains[1].sharey(gains[0])
    gains[0].autoscale(axis="y")
    equal_cost.share_error_range(errors, both_schemes)
    elements.legend_of_alphas(figure, styles, Line2D([], [], label="MALA", **MALA))
    return figure, _shared_caption(euler, splitting)
