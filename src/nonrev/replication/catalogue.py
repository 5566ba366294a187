"""The experiments. Each is a folder of `experiments/`, and is found there without being listed.

CONTRIBUTING.md describes the files that such a folder can hold. Each is imported only when it is
needed, so a job that draws a figure does not load the simulation code.
"""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

_FOLDER = Path(__file__).with_name("experiments")
# The order of the report and the docs. Any other experiment follows these, by name.
_FIRST = (
    "trajectories",
    "periodic",
    "warped",
    "ou_linear",
    "ou_quadratic",
    "dimer",
    "dimer_fit",
    "dimer_profiles",
    "cost",
    "splitting",
    "readings",
    "rechecks",
    "beyond",
    "barriers",
    "design",
    "explorer",
)
DOCUMENTS = ("report", "beyond")
"""Each is typeset from the file of its name in `paper/`."""
COMPUTED = ("exact", "paths", "runs")
"""The kinds of table that need no store. The file `exact.py` makes the table `exact/<name>`.

`runs` are short simulations that tune themselves, so that no settings could name them in a store.
"""


class Curves(NamedTuple):
    """What `compare` draws of a table: the column `y` against the column `x`."""

    table: str
    x: str
    y: str
    panels: tuple[str, ...]
    """Rows that differ in one of these columns get panels of their own."""
    exact: str | None = None
    """The table with the exact curve."""
    where: str | None = None
    """A query that picks the rows."""


def against_alpha(name: str, *panels: str, x: str = "alpha") -> tuple[Curves, ...]:
    """Return the curves of σ² and of the mean, from the experiment's table of its own name."""
    return tuple(
        Curves(table=name, x=x, y=y, panels=panels, exact=f"exact/{name}")
        for y in ("asymptotic_variance", "mean")
    )


def against_step(table: str, *panels: str, where: str = "stage != 'confirm'") -> tuple[Curves, ...]:
    """Return the curves of the mean square error against the step size."""
    return (Curves(table=table, x="dt", y="mse", panels=panels, where=where),)


@dataclass(frozen=True)
class Experiment:
    """A folder of `experiments/`, and what its `__init__.py` declares."""

    name: str

    @property
    def folder(self) -> Path:
        return _FOLDER / self.name

    def has(self, module: str) -> bool:
        return (self.folder / f"{module}.py").exists()

    def module(self, name: str) -> Any:
        return import_module(f"{__package__}.experiments.{self.name}.{name}")

    def code(self, *modules: str) -> list[Path]:
        """Return the paths of its `__init__.py`, and of those of these modules that it has."""
        return [self.folder / f"{name}.py" for name in ("__init__", *modules) if self.has(name)]

    def _declared(self, constant: str, default: Any) -> Any:
        package = import_module(f"{__package__}.experiments.{self.name}")
        return getattr(package, constant, default)

    @property
    def title(self) -> str:
        return self._declared("TITLE", self.name)

    @property
    def is_in_all(self) -> bool:
        return self._declared("IN_ALL", True)

    @property
    def figures(self) -> dict[str, tuple[str, ...]]:
        """Each figure's path without its suffix, and the tables that it is drawn from."""
        return self._declared("FIGURES", {})

    @property
    def own_figures(self) -> list[str]:
        """The figures that need no other experiment's tables."""
        return [stem for stem, used in self.figures.items() if set(used) <= set(self.tables)]

    @property
    def curves(self) -> tuple[Curves, ...]:
        """What the target `compare` draws of it."""
        has_own_table = self.name in self.simulated_tables
        default = against_alpha(self.name, "observable", "scheme") if has_own_table else ()
        return self._declared("CURVES", default)

    @property
    def simulated_tables(self) -> tuple[str, ...]:
        """The tables that are filled from the store."""
        default = (self.name,) if self.has("points") else ()
        return self._declared("TABLES", default)

    @property
    def computed_tables(self) -> tuple[str, ...]:
        return tuple(f"{kind}/{self.name}" for kind in COMPUTED if self.has(kind))

    @property
    def tables(self) -> tuple[str, ...]:
        return self.simulated_tables + self.computed_tables

    @property
    def files(self) -> list[str]:
        """What it writes into a folder of tables."""
        provenance = [f"provenance/{self.name}.json"] if self.simulated_tables else []
        return [f"{table}.csv" for table in self.tables] + provenance


def _names() -> list[str]:
    present = {path.parent.name for path in _FOLDER.glob("*/__init__.py")}
    first = [name for name in _FIRST if name in present]
    return first + sorted(present - set(first))


EXPERIMENTS = {name: Experiment(name) for name in _names()}


def in_all() -> list[Experiment]:
    """Return the experiments of the target `all`."""
    return [experiment for experiment in EXPERIMENTS.values() if experiment.is_in_all]


def found_in(tables: Path) -> list[Experiment]:
    """Return the experiments with results in this folder. A new one has none that are published."""
    return [
        experiment
        for experiment in in_all()
        if any((tables / name).exists() for name in experiment.files)
    ]


def experiment_of(table: str) -> Experiment:
    """Return the experiment that writes this table."""
    (writer,) = (experiment for experiment in EXPERIMENTS.values() if table in experiment.tables)
    return writer


class Figure(NamedTuple):
    experiment: Experiment
    tables: tuple[str, ...]


def figures_of(experiments: list[Experiment]) -> dict[str, Figure]:
    """Return their figures, by path without suffix. The paper's own come first, in its order."""
    figures = {}
    for experiment in experiments:
        for stem, tables in experiment.figures.items():
            figures[stem] = Figure(experiment=experiment, tables=tables)
    in_order = sorted(figures, key=lambda stem: (not stem.startswith("fig"), stem))
    return {stem: figures[stem] for stem in in_order}
