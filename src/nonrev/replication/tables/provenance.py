"""Where each experiment's tables came from: `provenance/<experiment>.json` beside them."""

import json
from pathlib import Path
from typing import Any

from nonrev.engine.chains import Chains
from nonrev.replication import catalogue
from nonrev.replication.files import DamagedFileError, check_format, write_json
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.point import Point, Shard
from nonrev.replication.simulation.store import Store
from nonrev.replication.simulation.study import Result
from nonrev.replication.tables.storage import FORMAT_VERSION, Tables


class Sources:
    """Measures points from a store, and remembers which of its files that took."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._used: dict[str, dict[str, Any]] = {}

    def _obtain(self, shard: Shard) -> tuple[Chains, dict[str, Any]]:
        chains, about = self._store.obtain(shard)
        self._used[shard.key] = about
        return chains, about

    def measure(self, point: Point) -> Result:
        return Result.of(point, self._obtain)

    def description(self) -> dict[str, Any]:
        """Return what those files cost, and the machines and code that made them."""
        used = self._used.values()
        distinct_machines = {str(about["machine"]): about["machine"] for about in used}
        return {
            "core_seconds": round(sum(about["cpu_seconds"] for about in used), 1),
            "machines": list(distinct_machines.values()),
            "simulation_code": sorted({about["code"] for about in used}),
        }


def path(tables: Tables, name: str) -> Path:
    return tables.directory / "provenance" / f"{name}.json"


def write(tables: Tables, name: str, content: dict[str, Any]) -> None:
    write_json(path(tables, name), {"format_version": FORMAT_VERSION} | content)


def read(tables: Tables, name: str) -> dict[str, Any]:
    try:
        content = json.loads(path(tables, name).read_bytes())
    except ValueError as error:
        raise DamagedFileError(f"{path(tables, name)} is damaged ({error})") from None
    check_format(path(tables, name), content["format_version"], FORMAT_VERSION)
    return content


def of_all(tables: Tables) -> dict[str, dict[str, Any]]:
    """Return the provenance of each experiment that has simulated points here, by its name."""
    present = catalogue.found_in(tables.directory)
    names = [experiment.name for experiment in present if experiment.simulated_tables]
    return {name: read(tables, name) for name in names}


def settings(tables: Tables, experiment: str) -> dict[str, Any] | None:
    """Return an experiment's `Plan.settings`, or None if this folder does not record them."""
    if path(tables, experiment).exists():
        about = read(tables, experiment)
        return about["config"] | {"seed": about["seed"]}
    # One without simulated points has no file of its own, but publishing records the whole config.
    if path(tables, "run").exists():
        config = read(tables, "run")["config"]
        if experiment in config:
            return config[experiment] | {"seed": config["seed"]}
    return None


def plan(tables: Tables, experiment: str) -> Plan:
    """Return the plan that the experiment's tables were made by."""
    about = read(tables, experiment)
    return Plan.from_json(json.dumps([experiment, about["config"], about["seed"]]))
