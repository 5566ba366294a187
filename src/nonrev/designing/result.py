"""What `design` returns."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nonrev import saving
from nonrev.designing.flow import DesignedFlow
from nonrev.designing.plane import Plane
from nonrev.designing.streamlines import Picture, draw_streamlines, picture
from nonrev.sweeping.ranking import Ranking, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MALA, UNDERDAMPED, CONSTANT, DESIGNED = "MALA", "underdamped", "constant J", "designed flow"
_NUMBERS = ["scheme", "alpha", "dt", "net_gain", "net_gain_se"]
_DETAILS = ["mse", "mse_se", "mean", "stderr", "bias", "bias_se", "chains", "blown_up"]


@dataclass(eq=False, repr=False)
class Design:
    """docs/api.md explains each attribute."""

    table: pd.DataFrame
    best: int
    advice: str
    J: DesignedFlow | None
    gradient_evaluations: int
    seconds: float
    _picture: Picture | None

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.table.settings[self.best])

    def plot(self) -> "Figure":
        """The designed flow's streamlines, on the contours of U in its plane."""
        import matplotlib.pyplot as plt

        assert self._picture is not None
        figure, axes = plt.subplots(figsize=(5.5, 4), layout="constrained")
        draw_streamlines(axes, self._picture)
        flow = self.table.set_index("contender").loc[DESIGNED]
        axes.set_title(f"The designed flow gains {with_error(flow.net_gain, flow.net_gain_se)}")
        return figure

    def __repr__(self) -> str:
        shown = self.table[["contender", *_NUMBERS, "net_gain_in_seconds", "trusted"]]
        spent = (
            f"The design took {self.gradient_evaluations:.2g} gradients and {self.seconds:.0f} s."
        )
        table = shown.to_string(index=False, float_format="{:.3g}".format)
        return "\n".join([table, self.advice, spent])

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain data, since the pickle of a DataFrame depends on the version of pandas.
        state = {one.name: getattr(self, one.name) for one in fields(self)}
        plain = {"table": self.table.to_dict("list"), "_picture": tuple(self._picture or ())}
        return saving.reduced("design", state | plain)


def load_design(state: dict[str, Any]) -> Design:
    drawn = Picture(*state["_picture"]) if state["_picture"] else None
    rebuilt: dict[str, Any] = {"table": pd.DataFrame(state["table"]), "_picture": drawn}
    return Design(**state | rebuilt)


def _margin(first: Any, second: Any) -> float:
    """By how many standard errors the first gains more."""
    errors = (row.mse_se / row.mse for row in (first, second))
    return np.log(second.mse / first.mse) / np.hypot(*errors)


def _best(table: pd.DataFrame) -> Any:
    """A skew drift must be trusted to win. MALA is the yardstick, and wins only by a clear lead."""
    mala, eligible = table.iloc[0], table[1:][table.trusted[1:] | (table.alpha[1:] == 0)]
    best = eligible.loc[eligible.net_gain.fillna(0).idxmax()]
    is_ahead = not _margin(mala, best) < 2
    return mala if is_ahead and mala.trusted >= best.trusted else best


def _advice(table: pd.DataFrame, best: Any) -> str:
    def gain(row: Any) -> str:
        # It is printed, and some terminals have only ASCII.
        return with_error(row.net_gain, row.net_gain_se).replace("±", "+-")

    words = f"Use the settings of the row '{best.contender}', which gains {gain(best)} over MALA."
    if (flow := table.iloc[-1]).contender != DESIGNED:
        return words
    if not flow.trusted:
        return f"{words} The designed flow lost, as its run was warned of: {flow.warnings}"
    if best.contender != DESIGNED:
        return f"{words} The designed flow lost, as it gains {gain(flow)}."
    rival = table.loc[table.net_gain[:-1].idxmax()]
    lead = "clear" if _margin(flow, rival) > 2 else "not clear"
    words += f" Its lead over the next, '{rival.contender}' with {gain(rival)}, is {lead}."
    if flow.net_gain_in_seconds < (quickest := table.net_gain_in_seconds).max():
        words += f" In seconds, '{table.contender[quickest.idxmax()]}' is ahead."
    return words


def judged(
    ranking: Ranking, names: list[str], plane: Plane | None, gradients: int, seconds: float
) -> Design:
    trials, (index,) = [ranking.mala, *ranking.trials], ranking.search.watched
    rows = pd.concat([ranking.rows(trial).iloc[[index]] for trial in trials], ignore_index=True)
    rows["contender"], rows["seconds"] = [MALA, *names], [trial.seconds for trial in trials]
    rows["net_gain_in_seconds"] = rows.net_gain * rows.seconds[0] / rows.seconds
    # For each gradient of the underdamped chain, a row needs only so much to be as precise.
    for name, gains, cost in (
        ("repaid_after_gradients", rows.net_gain, gradients),
        ("repaid_after_seconds", rows.net_gain_in_seconds, seconds),
    ):
        rows[name] = (cost / (1 - gains[1] / gains)).where(gains > gains[1], np.inf)
    best, J, drawn = _best(rows), None, None
    if plane:
        J = rows.settings.iloc[-1]["J"]
        drawn = picture(plane, J)
    timed = ["net_gain_in_seconds", "seconds", "repaid_after_gradients", "repaid_after_seconds"]
    table = rows[
        ["contender", "observable", *_NUMBERS, *timed, *_DETAILS, "trusted", "warnings", "settings"]
    ]
    return Design(table, int(best.name), _advice(rows, best), J, gradients, seconds, drawn)
