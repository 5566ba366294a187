"""The ledger, the figures and the report from a folder of tables, in one process."""

from pathlib import Path

from nonrev.replication import catalogue, report
from nonrev.replication.figures.rendering import render
from nonrev.replication.ledger.claims import ledger_of
from nonrev.replication.tables.storage import Tables


def rebuild(tables: Tables, source: Path, output: Path) -> None:
    """`source` holds the workflow. The ledger goes among the tables, and the rest to `output`."""
    figures, captions = output / "figures", output / "captions"
    tables.write("claims", ledger_of(tables, source / "config"))
    for stem, figure in catalogue.figures_of(catalogue.found_in(tables.directory)).items():
        render(figure.experiment, tables, figures / stem, captions / f"{stem}.txt")
    run = report.Material(tables, tables["claims"], figures, captions)
    report.build(source / "paper" / "report.typ", run, None, output / "report.pdf")
