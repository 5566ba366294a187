"""Beyond the paper: what a designed flow and its rivals gain over MALA."""

from matplotlib.figure import Figure

from nonrev.replication.experiments.design.stripes import draw_stripes
from nonrev.replication.experiments.design.titles import FURTHER_CONTENDERS
from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    runs = tables["runs/design"]
    rivals = runs[~runs.contender.isin(["MALA", *FURTHER_CONTENDERS])]
    caption = (
        "MALA's mean squared error over each contender's, for one chain of "
        f"{elements.power(runs.steps.iloc[0])} gradients, with its bias counted. Bars are 95% "
        "intervals from fresh chains. Panel (b) divides each gain by the time of a step, relative "
        "to MALA's, and leaves out the cost of the design."
    )
    figure, marks = draw_stripes(rivals, runs)
    return figure, caption + marks
