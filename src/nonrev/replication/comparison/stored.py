"""The tables that a run left. Nothing can be made again here, so damage is an error."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nonrev.replication import publishing, seals
from nonrev.replication.catalogue import Experiment
from nonrev.replication.tables import provenance
from nonrev.replication.tables.storage import Tables

_RESULTS = Path("results")


@dataclass(frozen=True)
class StoredRun:
    name: str
    tables: Tables

    def holds(self, table: str | None) -> bool:
        return table is not None and self.tables.path(table).exists()

    def has(self, experiment: Experiment) -> bool:
        return all(self.holds(one.table) for one in experiment.curves)

    def _cut_short(self, experiment: str) -> list[Path]:
        """For a run of an earlier release, which has no seals but did count its rows."""
        if not provenance.path(self.tables, experiment).exists():
            return []
        counts = provenance.read(self.tables, experiment).get("rows", {}).items()
        held = [(name, rows) for name, rows in counts if self.holds(name)]
        return [self.tables.path(name) for name, rows in held if len(self.tables[name]) != rows]

    def checked_settings(self, experiment: Experiment) -> dict[str, Any] | None:
        """Once its tables are seen to be whole, and to belong together."""
        folder = self.tables.directory.parent / "seals"
        parts = (experiment.name, *experiment.computed_tables)
        found = list(filter(None, (seals.read(folder / f"{part}.json") for part in parts)))
        cure = f"Run {experiment.name} again with name={self.name} and its settings."
        damaged = [path for seal in found for path in seal.damaged()]
        if damaged := damaged or self._cut_short(experiment.name):
            raise SystemExit(f"{damaged[0]} is damaged, so nothing was drawn. {cure}")
        known = [provenance.settings(self.tables, experiment.name)]
        known = list(filter(None, known + [seal.recipe["settings"] for seal in found]))
        if any(one != known[0] for one in known):
            raise SystemExit(
                f"The tables of {experiment.name} in {self.tables.directory} were made with "
                f"different settings, so nothing was drawn. {cure}"
            )
        return known[0] if known else None


def find(name: str, published: Path) -> StoredRun:
    if name == "published":
        if altered := publishing.altered(Tables(published)):
            raise SystemExit(altered)
        return StoredRun(name, Tables(published))
    if not (folder := _RESULTS / name / "tables").is_dir():
        there = sorted({path.parent.name for path in _RESULTS.glob("*/tables")} - {"redrawn"})
        raise SystemExit(
            f"There is no run named '{name}' in {_RESULTS.absolute()}, so nothing was drawn. "
            f"The runs are: {', '.join(['published', *there])}."
        )
    return StoredRun(name, Tables(folder))
