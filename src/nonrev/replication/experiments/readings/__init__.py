"""Runs that test other ways to read the paper, where its text leaves room for doubt."""

TITLE = "other readings"
TABLES = ("readings",)
