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
    """A finished run of the workflow, or the published one."""

    name: str
    tables: Tables

    def holds(self, table: str | None) -> bool:
        return table is not None and self.tables.path(table).exists()

    def has(self, experiment: Experiment) -> bool:
        """Return whether it holds the tables of all the experiment's curves."""
        return all(self.holds(curves.table) for curves in experiment.curves)

    def checked_settings(self, experiment: Experiment) -> dict[str, Any] | None:
        """Return an experiment's settings, or None if the run has no record of them.

        Exit if its tables are damaged, or were made with different settings.
        """
        remedy = f"Run {experiment.name} again with name={self.name} and its settings."
        own_seals = self._read_seals(experiment)
        damaged = [path for seal in own_seals for path in seal.damaged()]
        if not damaged:
            damaged = self._truncated_tables(experiment.name)
        if damaged:
            raise SystemExit(f"{damaged[0]} is damaged, so nothing was drawn. {remedy}")

        records = [provenance.settings(self.tables, experiment.name)]
        records += [seal.recipe["settings"] for seal in own_seals]
        records = [settings for settings in records if settings]
        if not records:
            return None
        if any(settings != records[0] for settings in records):
            raise SystemExit(
                f"The tables of {experiment.name} in {self.tables.directory} were made with "
                f"different settings, so nothing was drawn. {remedy}"
            )
        return records[0]

    def _read_seals(self, experiment: Experiment) -> list[seals.Seal]:
        """Return those seals of the experiment's tables that the run has."""
        folder = self.tables.directory.parent / "seals"
        parts = (experiment.name, *experiment.computed_tables)
        candidates = [seals.read(folder / f"{part}.json") for part in parts]
        return [seal for seal in candidates if seal is not None]

    def _truncated_tables(self, experiment: str) -> list[Path]:
        """Return the tables that have another number of rows than their provenance records.

        This serves a run of an earlier release, which has no seals but did count its rows.
        """
        if not provenance.path(self.tables, experiment).exists():
            return []
        row_counts = provenance.read(self.tables, experiment).get("rows", {})
        return [
            self.tables.path(name)
            for name, count in row_counts.items()
            if self.holds(name) and len(self.tables[name]) != count
        ]


def find(name: str, published: Path) -> StoredRun:
    """Return the run of this name. Exit if there is none, or if published tables were altered."""
    if name == "published":
        tables = Tables(published)
        fault = publishing.altered(tables)
        if fault:
            raise SystemExit(fault)
        return StoredRun(name=name, tables=tables)

    folder = _RESULTS / name / "tables"
    if not folder.is_dir():
        existing = {path.parent.name for path in _RESULTS.glob("*/tables")} - {"redrawn"}
        raise SystemExit(
            f"There is no run named '{name}' in {_RESULTS.absolute()}, so nothing was drawn. "
            f"The runs are: {', '.join(['published', *sorted(existing)])}."
        )
    return StoredRun(name=name, tables=Tables(folder))
