"""Which of a user's observables the figures show, and how their panels are titled."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MOST_OBSERVABLES = 8  # each takes a row of panels
_INCHES_PER_LINE = 0.16  # of a title


def shown(table: pd.DataFrame) -> list[str]:
    """Return the names of the observables that get panels."""
    return list(table.observable.unique()[:_MOST_OBSERVABLES])


def on_omitted(table: pd.DataFrame) -> str:
    """Return the caption's account of the observables without a panel, if there are any."""
    count = table.observable.nunique()
    if count <= _MOST_OBSERVABLES:
        return ""
    return f" The first {_MOST_OBSERVABLES} of {count} observables are shown; the table has all."


def write_name(figure: Figure, axes: Axes, name: str, letters_per_line: int) -> None:
    """Title a panel with a user's name, which is no formula, and make the figure tall enough."""
    lines = textwrap.wrap(name, letters_per_line)
    axes.set_title("\n".join(lines), parse_math=False)
    figure.set_figheight(figure.get_figheight() + _INCHES_PER_LINE * len(lines))
