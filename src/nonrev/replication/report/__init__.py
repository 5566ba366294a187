"""Typeset the report. Every number in it comes from the run's files, through `facts.json`."""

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
    tables: Tables
    ledger: pd.DataFrame
    figures: Path
    captions: Path


def build(template: Path, material: Material, scale: str | None, output: Path) -> None:
    """The suffix of `output` chooses PDF or HTML.

    `scale` is that of a run. Published tables have none, and say how they were published.
    """
    stems = catalogue.figures_of(catalogue.found_in(material.tables.directory))
    texts = {stem: (material.captions / f"{stem}.txt").read_text("utf-8") for stem in stems}
    # The lines after the first are notes, which the figure shows itself.
    captions = {stem: text.splitlines()[0] for stem, text in texts.items()}
    content = facts(material.tables, material.ledger, scale) | {"captions": captions}
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        shutil.copytree(material.figures, root / "figures", ignore=shutil.ignore_patterns("*.png"))
        (root / "facts.json").write_text(json.dumps(content))
        for path in template.parent.iterdir():
            if path.suffix in (".typ", ".bib"):
                shutil.copy(path, root)
        kind: Literal["html", "pdf"] = "html" if output.suffix == ".html" else "pdf"
        # Typst's own fonts alone, so that the pages look the same on every machine.
        document = typst.compile(
            str(root / template.name),
            format=kind,
            sys_inputs={"format": kind},
            ignore_system_fonts=True,
        )
        write_bytes(output, document)
