"""Write rules/README.md, which leads from each figure to the code behind it.

Run `python -m` on this module, at the top of a checkout.
"""

import inspect
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from nonrev import targets
from nonrev.replication import catalogue
from nonrev.replication.catalogue import Experiment, Figure
from nonrev.replication.config.loading import load
from nonrev.replication.config.schema import Config
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.storage import Tables
from nonrev.schemes import SCHEMES

PAGE = Path("rules/README.md")
_PACKAGE = Path(__file__).parents[2]

_HEAD = """\
# From a figure to its code

[`figures.smk`](figures.smk) makes a rule for each figure in a loop, and names it after the file
that draws the figure. An experiment's folder has its settings in `config.yaml`. The targets and
schemes are those of the tables that the figure reads, of which it may draw only a part. A figure
with no scheme shows exact values alone.

This page is written by `python -m nonrev.replication.figures.index`, and lists the published
figures. The rules `custom_variance` and `custom_cost` draw
[your own target](../docs/recipes.md#study-your-own-potential).

| rule | command | drawn by | experiments | targets | schemes |
| --- | --- | --- | --- | --- | --- |
"""


class _Contents(NamedTuple):
    """The targets and schemes of one table, each as a Markdown link."""

    targets: list[str]
    schemes: list[str]


def _link(text: str, path: Path) -> str:
    """Return a link from the page to a file or folder of the package."""
    return f"[`{text}`](../src/nonrev/{path.relative_to(_PACKAGE).as_posix()})"


def _target_link(name: str) -> str:
    maker = inspect.unwrap(getattr(targets, name))
    return _link(name, Path(inspect.getfile(maker)))


def _scheme_link(name: str) -> str:
    if name == "tempering":
        # A run of `temper` gives this as its scheme.
        return _link(name, _PACKAGE / "tempering")
    return _link(name, Path(inspect.getfile(SCHEMES[name].make_step)))


def _targets_in_source(experiment: Experiment) -> list[str]:
    """Return links to the built-in targets that its files name, and to files that make others."""
    links = []
    for path in sorted(experiment.folder.glob("*.py")):
        source = path.read_text("utf-8")
        named = re.findall(r"\btargets\.(\w+)", source)
        links += [_target_link(name) for name in named if name in targets.__all__]
        if re.search(r"\bTarget\(", source):
            links.append(_link(path.name, path))
    return links


def _contents(table: str, experiment: Experiment, config: Config, published: Tables) -> _Contents:
    """Return the targets and schemes of one of the experiment's tables."""
    plan = Plan.of(experiment.name, config)
    if table in experiment.simulated_tables:
        studies = [study for study in plan.studies if study.table == table]
        points = [point for study in studies for point in study.points]
        return _Contents(
            targets=[_target_link(point.maker) for point in points],
            schemes=[_scheme_link(point.scheme) for point in points],
        )
    if plan.studies:
        # Exact values that go with simulated points.
        return _Contents(targets=[_target_link(plan.first_point.maker)], schemes=[])
    # Its plan has no points, as it calls the sampler or the solvers itself.
    schemes = published[table].get("scheme", [])
    return _Contents(
        targets=_targets_in_source(experiment),
        schemes=[_scheme_link(name) for name in schemes],
    )


def _cell(links: Iterable[str]) -> str:
    return ", ".join(sorted(set(links)))


def _row(stem: str, figure: Figure, config: Config, published: Tables) -> str:
    rule = Path(stem).name
    experiment_links = []
    target_links = []
    scheme_links = []
    for table in figure.tables:
        experiment = catalogue.experiment_of(table)
        contents = _contents(table, experiment, config, published)
        experiment_links.append(_link(experiment.name, experiment.folder))
        target_links += contents.targets
        scheme_links += contents.schemes
    cells = [
        f"`{rule}`",
        f"`snakemake -j8 {rule}`",
        _link(f"{rule}.py", figure.experiment.folder / f"{rule}.py"),
        _cell(experiment_links),
        _cell(target_links),
        _cell(scheme_links),
    ]
    return f"| {' | '.join(cells)} |\n"


def page_text(checkout: Path) -> str:
    """Return the page, with a row for each figure that is published in this checkout."""
    config = load(checkout / "config", {"scale": "paper"})
    published = Tables(checkout / "paper" / "tables")
    figures = catalogue.figures_of(catalogue.found_in(published.directory))
    rows = [_row(stem, figure, config, published) for stem, figure in figures.items()]
    return _HEAD + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page_text(Path.cwd()), "utf-8")
