"""Typeset both documents. Every number in them comes from the run's files, through `facts.json`.

`facts.py` gathers those numbers, and `typesetting.py` formats them.
"""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd
import typst

from nonrev.replication import catalogue
from nonrev.replication.files import write_bytes
from nonrev.replication.report.facts import facts
from nonrev.replication.tables.storage import Tables


class Material(NamedTuple):
    """What a report is made from."""

    tables: Tables
    ledger: pd.DataFrame
    figures: Path
    captions: Path
    """The folder with a text file for each figure."""


def build_all(
    templates: Path,
    material: Material,
    scale: str | None,
    output: Path,
    file_format: Literal["html", "pdf"] = "pdf",
) -> None:
    """Typeset each document from the folder `templates` into the folder `output`.

    `scale` is that of a run. Published tables have none, and say how they were published.
    """
    captions = _read_captions(material)
    content = facts(material.tables, material.ledger, scale) | {"captions": captions}
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        shutil.copytree(material.figures, root / "figures", ignore=shutil.ignore_patterns("*.png"))
        (root / "facts.json").write_text(json.dumps(content))
        for path in templates.iterdir():
            if path.suffix in (".typ", ".bib"):
                shutil.copy(path, root)
        for name in catalogue.DOCUMENTS:
            # Typst's own fonts alone, so that the pages look the same on every machine.
            document = typst.compile(
                str(root / f"{name}.typ"),
                format=file_format,
                sys_inputs={"format": file_format},
                ignore_system_fonts=True,
            )
            write_bytes(output / f"{name}.{file_format}", document)


def _read_captions(material: Material) -> dict[str, str]:
    experiments = catalogue.found_in(material.tables.directory)
    captions = {}
    for stem in catalogue.figures_of(experiments):
        text = (material.captions / f"{stem}.txt").read_text("utf-8")
        # The lines after the first are notes, which the figure may not show itself.
        captions[stem] = " ".join(text.splitlines())
    return captions
