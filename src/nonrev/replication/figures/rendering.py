"""Draw one figure in the common style, and save it with its caption."""

import re
import textwrap
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from nonrev.replication.catalogue import Experiment
from nonrev.replication.figures.elements import STUCK
from nonrev.replication.files import atomic, write_bytes
from nonrev.replication.tables.storage import Tables

_WITHOUT_DATES = {"png": {}, "pdf": {"CreationDate": None}}
_LETTERS_PER_INCH, _INCHES_PER_LINE = 21, 0.125
_ON_STUCK = "A barred circle marks a point at which chains rejected every proposal, and are stuck."


def on_gaps(tables: Iterable[pd.DataFrame]) -> str:
    """Why exact values are missing from these tables, if any are."""
    reasons = [one for table in tables if "unsolved" in table for one in table.unsolved.dropna()]
    return f"Exact values are missing where the solver gave up. {reasons[0]}" if reasons else ""


def _write_above(figure: Figure, notes: list[str]) -> None:
    width, height = figure.get_size_inches()
    paragraphs = [figure.get_suptitle(), *notes]
    lines = [
        line for one in paragraphs for line in textwrap.wrap(one, int(_LETTERS_PER_INCH * width))
    ]
    figure.set_figheight(height + _INCHES_PER_LINE * len(lines))
    style = {"fontsize": 7.5, "color": "firebrick", "parse_math": False}
    figure.suptitle("\n".join(lines), x=0.01, horizontalalignment="left", **style)


def save(draw: Callable[[], tuple[Figure, str]], stem: Path, *notes: str) -> str:
    """Returns the caption, and then the notes, a line for each. Those stand in the figure too."""
    with matplotlib.rc_context(fname=Path(__file__).with_name("matplotlibrc")):
        figure, caption = draw()
        is_stuck = figure.findobj(lambda part: part.get_gid() == STUCK)
        if said := list(filter(None, [*notes, _ON_STUCK if is_stuck else ""])):
            _write_above(figure, said)
        for kind, metadata in _WITHOUT_DATES.items():
            with atomic(stem.with_suffix(f".{kind}")) as stream:
                figure.savefig(stream, format=kind, metadata=metadata)
            # Laying a figure out takes longer than drawing it, and once is enough.
            figure.set_layout_engine("none")
    return "".join(f"{line}\n" for line in (caption, *said))


def render(
    experiment: Experiment, tables: Tables, stem: Path, caption: Path, changes: str = ""
) -> None:
    """The figure's module bears its name, and its `draw` returns the figure and the caption.

    `changes` says how the run's settings differ from the published ones.
    """
    (used,) = (names for path, names in experiment.figures.items() if Path(path).name == stem.name)
    gaps = on_gaps(tables[name] for name in used if name.startswith("exact/"))
    text = save(partial(experiment.module(stem.name).draw, tables), stem, changes, gaps)
    write_bytes(caption, text.encode())
    # Snakemake's own report reads captions as reStructuredText, in which |x| is a substitution.
    write_bytes(caption.with_suffix(".rst"), re.sub(r"([\\*`|_])", r"\\\1", text).encode())
