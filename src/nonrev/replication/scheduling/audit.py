"""Look for damage in what an earlier run left, before Snakemake takes it as done."""

import json
from collections.abc import Iterator
from pathlib import Path

from nonrev.replication.files import DamagedFileError
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.store import Store, verify


def _damaged_simulations(plan: Plan, store: Store, receipts: list[Path]) -> Iterator[Path]:
    keys = {shard.key for shard in plan.shards}
    for receipt in filter(Path.exists, receipts):
        try:
            keys.update(json.loads(receipt.read_bytes())["shards"])
        except (ValueError, KeyError):
            continue  # only this audit reads a receipt, so a damaged one does no harm
    for path in filter(Path.exists, (store.directory / f"{key}.npz" for key in sorted(keys))):
        try:
            verify(path)
        except DamagedFileError:
            yield path


def _damaged_tables(plan: Plan, tables: Path) -> Iterator[Path]:
    provenance = tables / "provenance" / f"{plan.experiment}.json"
    try:
        counts = json.loads(provenance.read_bytes())["rows"] if provenance.exists() else {}
    except (ValueError, KeyError):
        counts = {}
        yield provenance
    for name, rows in counts.items():
        path = tables / f"{name}.csv"
        if path.exists() and path.read_bytes().count(b"\n") <= rows:
            yield path


def damage(plan: Plan, store: Store, receipts: list[Path], tables: Path) -> dict[str, int]:
    """The experiment's corrupt or truncated files, and when each was last changed."""
    found = [*_damaged_simulations(plan, store, receipts), *_damaged_tables(plan, tables)]
    return {str(path): path.stat().st_mtime_ns for path in found}
