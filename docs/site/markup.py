"""Pieces of Markdown that several of the site's pages share."""

import re
from pathlib import Path

from nonrev.replication import catalogue

EXPERIMENTS = "src/nonrev/replication/experiments"


def toctree(entries, *options):
    return "\n".join(["```{toctree}", *options, "", *entries, "```", ""])


def escaped(text):
    return re.sub(r"([\\`*_\[\]|<$])", r"\\\1", text)


def figure_anchor(stem):
    return Path(stem).name.replace("_", "-")


def figure_title(stem):
    """Return the first line of the docstring of the file that draws it."""
    experiment = catalogue.figures_of(catalogue.in_all())[stem].experiment
    return experiment.module(Path(stem).name).__doc__.splitlines()[0].removesuffix(".")


def experiment_link(experiment):
    return f"[`{experiment.name}`](/{EXPERIMENTS}/{experiment.name}/index.md)"


def table_links(names):
    return ", ".join(f"[{escaped(name)}.csv](/paper/tables/{name}.md)" for name in names)
