"""Beyond the paper: control variates and a change of coordinates, against the best drift."""

import pandas as pd
from matplotlib.figure import Figure

from nonrev.replication.experiments.design.selection import best_drifts
from nonrev.replication.experiments.design.stripes import draw_stripes
from nonrev.replication.experiments.design.titles import FURTHER_CONTENDERS
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    runs = tables["runs/design"]
    drifts = best_drifts(runs).assign(contender="best drift alone")
    rivals = pd.concat([drifts, runs[runs.contender.isin(FURTHER_CONTENDERS)]])
    caption = (
        "MALA's mean squared error over each contender's, for "
        f"{elements.power(runs.steps.iloc[0])} gradients, with its bias counted. The control "
        "variates are those that estimate finds unaided, or those of named variables. Bars "
        "are 95% intervals. Panel (b) divides each gain by the time of a step, relative to MALA's, "
        "and leaves out tuning and fitting."
    )
    figure, marks = draw_stripes(rivals, runs)
    return figure, caption + marks
