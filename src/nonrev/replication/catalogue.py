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
    *("trajectories", "periodic", "warped", "ou_linear", "ou_quadratic", "dimer"),
    *("dimer_fit", "dimer_profiles", "cost", "splitting", "readings", "rechecks"),
    *("beyond", "barriers", "design", "explorer"),
)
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
    """σ² and the mean, from the experiment's table of its own name."""
    columns = ("asymptotic_variance", "mean")
    return tuple(Curves(name, x, y, panels, f"exact/{name}") for y in columns)


def against_step(table: str, *panels: str, where: str = "stage != 'confirm'") -> tuple[Curves, ...]:
    return (Curves(table, "dt", "mse", panels, where=where),)


@dataclass(frozen=True)
class Experiment:
    name: str

    @property
    def folder(self) -> Path:
        return _FOLDER / self.name

    def has(self, module: str) -> bool:
        return (self.folder / f"{module}.py").exists()

    def module(self, name: str) -> Any:
        return import_module(f"{__package__}.experiments.{self.name}.{name}")

    def code(self, *modules: str) -> list[Path]:
        """The source files of those of these modules that it has."""
        return [self.folder / f"{one}.py" for one in ("__init__", *modules) if self.has(one)]

    def _declared(self, constant: str, default: Any) -> Any:
        return getattr(import_module(f"{__package__}.experiments.{self.name}"), constant, default)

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
        """Those that need no other experiment."""
        return [stem for stem, used in self.figures.items() if set(used) <= set(self.tables)]

    @property
    def curves(self) -> tuple[Curves, ...]:
        is_plain = self.name in self.simulated_tables
        usual = against_alpha(self.name, "observable", "scheme") if is_plain else ()
        return self._declared("CURVES", usual)

    @property
    def simulated_tables(self) -> tuple[str, ...]:
        return self._declared("TABLES", (self.name,) if self.has("points") else ())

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
    found = sorted(path.parent.name for path in _FOLDER.glob("*/__init__.py"))
    return sorted(found, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))


EXPERIMENTS = {name: Experiment(name) for name in _names()}


def in_all() -> list[Experiment]:
    """The experiments of the target `all`."""
    return [one for one in EXPERIMENTS.values() if one.is_in_all]


def found_in(tables: Path) -> list[Experiment]:
    """Those with results in this folder. A new experiment has none among the published tables."""
    return [one for one in in_all() if any((tables / name).exists() for name in one.files)]


def experiment_of(table: str) -> Experiment:
    """Return the experiment that writes this table."""
    (writer,) = (experiment for experiment in EXPERIMENTS.values() if table in experiment.tables)
    return writer


class Figure(NamedTuple):
    experiment: Experiment
    tables: tuple[str, ...]


def figures_of(experiments: list[Experiment]) -> dict[str, Figure]:
    """By path. The paper's own come first, in its order."""
    found = {stem: Figure(one, used) for one in experiments for stem, used in one.figures.items()}
    in_order = sorted(found, key=lambda stem: (not stem.startswith("fig"), stem))
    return {stem: found[stem] for stem in in_order}
