"""The ledger, the figures and both documents from a folder of tables, in one process."""

from pathlib import Path

from nonrev.replication import catalogue, report
from nonrev.replication.figures.rendering import render
from nonrev.replication.figures.style import Style
from nonrev.replication.ledger.claims import ledger_of
from nonrev.replication.tables.storage import Tables


def rebuild(tables: Tables, source: Path, output: Path) -> None:
    """Write the ledger among the tables, and the figures, captions and documents into `output`.

    `source` is the folder that holds the workflow.
    """
    figures = output / "figures"
    captions = output / "captions"
    tables.write("claims", ledger_of(tables, source / "config"))
    for stem, figure in catalogue.figures_of(catalogue.found_in(tables.directory)).items():
        render(
            figure.experiment,
            tables,
            figures / stem,
            captions / f"{stem}.txt",
            style=Style(notes=False),
        )
    material = report.Material(tables, tables["claims"], figures, captions)
    report.build_all(source / "paper", material, None, output)
