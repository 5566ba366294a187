"""Draw one figure in the common style, and save it with its caption."""

import re
from pathlib import Path

import matplotlib

from nonrev.replication.catalogue import Experiment
from nonrev.replication.files import atomic, write_bytes
from nonrev.replication.tables.storage import Tables

_WITHOUT_DATES = {"pdf": {"CreationDate": None}, "png": {}}


def render(experiment: Experiment, tables: Tables, stem: Path, caption: Path) -> None:
    """The figure's module bears its name, and its `draw` returns the figure and the caption."""
    module = experiment.module(stem.name)
    with matplotlib.rc_context(fname=Path(__file__).with_name("matplotlibrc")):
        figure, text = module.draw(tables)
        for kind, metadata in _WITHOUT_DATES.items():
            with atomic(stem.with_suffix(f".{kind}")) as stream:
                figure.savefig(stream, format=kind, metadata=metadata)
    write_bytes(caption, f"{text}\n".encode())
    # Snakemake's own report reads captions as reStructuredText, in which |x| is a substitution.
    write_bytes(caption.with_suffix(".rst"), re.sub(r"([\\*`|_])", r"\\\1", f"{text}\n").encode())
