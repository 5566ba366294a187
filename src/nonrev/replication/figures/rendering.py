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
from nonrev.replication.figures.elements import NOTES_ON_MARKS
from nonrev.replication.files import atomic, write_bytes
from nonrev.replication.tables.storage import Tables

# The metadata of each format. Without a date, the same figure always gives the same file.
_WITHOUT_DATES = {"png": {}, "pdf": {"CreationDate": None}}
# The room that the notes above a figure take, at their font size.
_LETTERS_PER_INCH = 21
_INCHES_PER_LINE = 0.125


def on_gaps(tables: Iterable[pd.DataFrame]) -> str:
    """Return a note on why exact values are missing from these tables, or "" if none are."""
    reasons: list[str] = []
    for table in tables:
        if "unsolved" in table:
            reasons.extend(table.unsolved.dropna())
    return f"Exact values are missing where the solver gave up. {reasons[0]}" if reasons else ""


def _write_above(figure: Figure, notes: list[str]) -> None:
    """Make the figure taller, and write its title and these notes at the top."""
    width, height = figure.get_size_inches()
    lines = []
    for paragraph in (figure.get_suptitle(), *notes):
        lines += textwrap.wrap(paragraph, int(_LETTERS_PER_INCH * width))
    figure.set_figheight(height + _INCHES_PER_LINE * len(lines))
    style = {"fontsize": 7.5, "color": "firebrick", "parse_math": False}
    figure.suptitle("\n".join(lines), x=0.01, horizontalalignment="left", **style)


def save(draw: Callable[[], tuple[Figure, str]], stem: Path, *notes: str) -> str:
    """Draw a figure, with any notes above it, and save it as PNG and PDF.

    Return its caption and then the notes, a line for each. Empty notes are left out.
    """
    with matplotlib.rc_context(fname=Path(__file__).with_name("matplotlibrc")):
        figure, caption = draw()
        shown_notes = [note for note in notes if note]
        marks = {part.get_gid() for part in figure.findobj()}
        shown_notes += [note for mark, note in NOTES_ON_MARKS.items() if mark in marks]
        if shown_notes:
            _write_above(figure, shown_notes)
        for kind, metadata in _WITHOUT_DATES.items():
            with atomic(stem.with_suffix(f".{kind}")) as stream:
                figure.savefig(stream, format=kind, metadata=metadata)
            # Laying a figure out takes longer than drawing it, and once is enough.
            figure.set_layout_engine("none")
    return "".join(f"{line}\n" for line in (caption, *shown_notes))


def render(
    experiment: Experiment, tables: Tables, stem: Path, caption: Path, changes: str = ""
) -> None:
    """Draw the experiment's figure that `stem` names, and write it and its caption.

    The figure's module bears its name, and its `draw` returns the figure and the caption.
    `changes` says how the run's settings differ from the published ones.
    """
    (used,) = (names for path, names in experiment.figures.items() if Path(path).name == stem.name)
    gaps = on_gaps(tables[name] for name in used if name.startswith("exact/"))
    draw = partial(experiment.module(stem.name).draw, tables)
    text = save(draw, stem, changes, gaps)
    write_bytes(caption, text.encode())
    # Snakemake's own report reads captions as reStructuredText, in which |x| is a substitution.
    write_bytes(caption.with_suffix(".rst"), re.sub(r"([\\*`|_])", r"\\\1", text).encode())
