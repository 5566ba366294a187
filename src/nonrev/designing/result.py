"""What `design` returns."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nonrev import saving
from nonrev.designing.advice import design_advice
from nonrev.designing.contenders import DESIGNED
from nonrev.designing.contest import UNDERDAMPED, Contest
from nonrev.designing.flow import DesignedFlow
from nonrev.designing.streamlines import Picture, draw_streamlines, picture
from nonrev.sweeping.advice import with_error
from nonrev.sweeping.table import rows_of
from nonrev.sweeping.verdict import BASELINE, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEADING_COLUMNS = ["scheme", "alpha", "dt", "net_gain", "net_gain_se", "net_gain_in_seconds"]
_COLUMNS = [
    *("contender", "observable", *_LEADING_COLUMNS),
    *("seconds", "repaid_after_gradients", "repaid_after_seconds"),
    *("mse", "mse_se", "mean", "stderr", "bias", "bias_se", "chains", "blown_up"),
    *("trusted", "warnings", "settings", "tuning_gradients", "tuning_seconds"),
]


@dataclass(eq=False, repr=False)
class Design:
    """The result of `nonrev.design`. It can be printed and pickled.

    Attributes:
        table: A row for each contender, with MALA's first. docs/api.md explains the columns.
        best: The index of the row that the advice names.
        advice: Which row to use, and how the designed flow fared.
        J: The designed J(x), whether it won or not. `sample` and `exact` take it like any other.
            It is None if `max_seconds` left no time for it.
        gradient_evaluations: What the design spent in all.
        seconds: What it took, apart from compiling.
        cut_short: Whether `max_seconds` cut the search short.
    """

    table: pd.DataFrame
    best: int
    advice: str
    J: DesignedFlow | None
    gradient_evaluations: int
    seconds: float
    _picture: Picture | None
    cut_short: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments with which `sample` or `estimate` runs the best contender."""
        return dict(self.table.settings[self.best])

    def plot(self) -> "Figure":
        """Return a figure of the designed flow's streamlines, on the contours of U in its plane."""
        import matplotlib.pyplot as plt

        if self._picture is None:
            raise ValueError("There is no flow to draw, as max_seconds left no time to design one.")
        figure, axes = plt.subplots(figsize=(5.5, 4), layout="constrained")
        draw_streamlines(axes, self._picture)
        flow = self.table.set_index("contender").loc[DESIGNED]
        axes.set_title(f"The designed flow gains {with_error(flow.net_gain, flow.net_gain_se)}")
        return figure

    def __repr__(self) -> str:
        shown = self.table[["contender", *_LEADING_COLUMNS, "trusted"]]
        table = shown.to_string(index=False, float_format="{:.3g}".format)
        cost = f"{self.gradient_evaluations:.2g} gradients and {self.seconds:.0f} s"
        return f"{table}\n{self.advice}\nThe design took {cost}."

    def __reduce__(self) -> tuple[Any, ...]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        # Plain data, since the pickle of a DataFrame depends on the version of pandas.
        state["table"] = self.table.to_dict("list")
        state["_picture"] = tuple(self._picture or ())
        return saving.reduce_to_state("design", state)


def load_design(state: dict[str, Any]) -> Design:
    rebuilt = dict(state)
    rebuilt["table"] = pd.DataFrame(state["table"])
    rebuilt["_picture"] = Picture(*state["_picture"]) if state["_picture"] else None
    return Design(**rebuilt)


def _repaid_after(cost: float, gains: pd.Series) -> pd.Series:
    """Return how much the underdamped chain must spend before a row has saved the design's cost.

    For each unit that this chain spends, a row needs only the ratio of their gains.
    """
    to_beat = gains.get(UNDERDAMPED, np.nan)
    saved_share = 1 - to_beat / gains
    return (cost / saved_share).where(gains > to_beat, np.inf)


def _table(verdict: Verdict, gradients: int, seconds: float) -> pd.DataFrame:
    """Return the table with the contenders' names as its index."""
    parts = [rows_of(verdict, trial).iloc[verdict.watched] for _, trial in verdict.entrants]
    table = pd.concat(parts)
    table.index = pd.Index([name for name, _ in verdict.entrants], name="contender")
    table["seconds"] = [trial.seconds for _, trial in verdict.entrants]
    table["net_gain_in_seconds"] = table.net_gain * table.seconds[BASELINE] / table.seconds
    table["repaid_after_gradients"] = _repaid_after(gradients, table.net_gain)
    table["repaid_after_seconds"] = _repaid_after(seconds, table.net_gain_in_seconds)
    return table


def design_of(verdict: Verdict, contest: Contest, gradients: int, seconds: float) -> Design:
    """Present a verdict that cost so many gradients and seconds."""
    table = _table(verdict, gradients, seconds)
    costs = [contest.tuning_costs[name] for name in table.index]
    table["tuning_gradients"] = [cost.gradients for cost in costs]
    table["tuning_seconds"] = [cost.seconds for cost in costs]
    flow = None
    drawing = None
    if DESIGNED in table.index:
        assert contest.designer is not None
        flow = table.settings[DESIGNED]["J"]
        drawing = picture(contest.designer.plane, flow)
    return Design(
        table=table.reset_index()[_COLUMNS],
        best=verdict.entrants.index(verdict.winner),
        advice=design_advice(verdict, contest.remarks),
        J=flow,
        gradient_evaluations=gradients,
        seconds=seconds,
        _picture=drawing,
        cut_short=verdict.was_cut_short,
    )
