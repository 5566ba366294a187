"""Draw one figure in the common style, and save it with its caption."""

import re
import textwrap
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from nonrev.replication.catalogue import Experiment
from nonrev.replication.figures.elements import NOTES_ON_MARKS
from nonrev.replication.figures.style import BASE_FILE, Style
from nonrev.replication.files import atomic, write_bytes
from nonrev.replication.tables.storage import Tables

# The metadata of each format. Without a date, the same figure always gives the same file.
_WITHOUT_DATES = {"png": {}, "pdf": {"CreationDate": None}}
# The room that the notes above a figure take, at their font size.
_LETTERS_PER_INCH = 21
_INCHES_PER_LINE = 0.125
# In inches, around a label that has widened the page.
_MARGIN = 0.02
_PLAIN = Style()


def on_gaps(tables: Iterable[pd.DataFrame]) -> str:
    """Return a note on why exact values are missing from these tables, or "" if none are."""
    reasons: list[str] = []
    for table in tables:
        if "unsolved" in table:
            reasons.extend(table.unsolved.dropna())
    return f"Exact values are missing where the solver gave up. {reasons[0]}" if reasons else ""


def _write_above(figure: Figure, notes: list[str], colour: str) -> None:
    """Make the figure taller, and write these notes at the top."""
    width, height = figure.get_size_inches()
    lines = []
    for paragraph in notes:
        lines += textwrap.wrap(paragraph, int(_LETTERS_PER_INCH * width))
    figure.set_figheight(height + _INCHES_PER_LINE * len(lines))
    style = {"fontsize": 7.5, "color": colour, "parse_math": False, "usetex": False}
    figure.suptitle("\n".join(lines), x=0.01, horizontalalignment="left", **style)


def _bounds(figure: Figure) -> Bbox | None:
    """Lay the figure out. Return wider bounds if a label would be cut off, and otherwise None."""
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
    # Laying a figure out takes longer than drawing it, and once is enough.
    figure.set_layout_engine("none")
    page = figure.bbox_inches
    drawn = figure.get_tightbbox()
    if Bbox.union([page, drawn.padded(-_MARGIN)]).bounds == page.bounds:
        return None
    return Bbox.union([page, drawn.padded(_MARGIN)])


def save(
    draw: Callable[[], tuple[Figure, str]], stem: Path, *notes: str, style: Style = _PLAIN
) -> str:
    """Draw a figure, and save it as PNG and PDF. The style may ask for the notes above it.

    Return its caption and then the notes, a line for each. Empty notes are left out. A figure's
    own title is a warning, and becomes the first note.
    """
    overrides = style.overrides()
    with matplotlib.rc_context(overrides, fname=BASE_FILE):
        figure, caption = draw()
        if "figure.figsize" in overrides:
            figure.set_figwidth(overrides["figure.figsize"][0])
        warning = figure.get_suptitle()
        marks = {part.get_gid() for part in figure.findobj()}
        on_marks = [note for mark, note in NOTES_ON_MARKS.items() if mark in marks]
        all_notes = [note for note in (warning, *notes, *on_marks) if note]
        if all_notes and style.notes:
            _write_above(figure, all_notes, "firebrick" if warning else "0.4")
        elif warning:
            figure.suptitle("")

        bounds = _bounds(figure)
        for kind, metadata in _WITHOUT_DATES.items():
            with atomic(stem.with_suffix(f".{kind}")) as stream:
                figure.savefig(stream, format=kind, metadata=metadata, bbox_inches=bounds)
    return "".join(f"{line}\n" for line in (caption, *all_notes))


def render(
    experiment: Experiment,
    tables: Tables,
    stem: Path,
    caption: Path,
    changes: str = "",
    style: Style = _PLAIN,
) -> None:
    """Draw the experiment's figure that `stem` names, and write it and its caption.

    The figure's module bears its name, and its `draw` returns the figure and the caption.
    `changes` says how the run's settings differ from the published ones.
    """
    (used,) = (names for path, names in experiment.figures.items() if Path(path).name == stem.name)
    gaps = on_gaps(tables[name] for name in used if name.startswith("exact/"))
    draw = partial(experiment.module(stem.name).draw, tables)
    text = save(draw, stem, changes, gaps, style=style)
    write_bytes(caption, text.encode())
    # Snakemake's own report reads captions as reStructuredText, in which |x| is a substitution.
    write_bytes(caption.with_suffix(".rst"), re.sub(r"([\\*`|_])", r"\\\1", text).encode())
