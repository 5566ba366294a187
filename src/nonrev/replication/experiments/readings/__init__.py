"""Runs that test other ways to read the paper, where its text leaves room for doubt."""

from nonrev.replication.catalogue import against_step

TITLE = "other readings"
TABLES = ("readings",)
CURVES = against_step(
    "readings",
    "question",
    "alpha",
    where="stage != 'confirm' and question in ('middle', 'unnormalised')",
)
