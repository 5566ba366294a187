"""Look at what an earlier run left in the store, before Snakemake takes it as done."""

import json
from pathlib import Path

from nonrev.replication.files import DamagedFileError
from nonrev.replication.simulation.store import Store, verify


def listed_in(receipt: Path, store: Store) -> list[Path]:
    """Return the files that a job says it has stored. A damaged receipt lists none."""
    try:
        keys = json.loads(receipt.read_bytes())["shards"]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [store.directory / f"{key}.npz" for key in keys]


def is_damaged(simulation: Path) -> bool:
    """Return whether a stored file is there, but cut short or corrupt."""
    try:
        verify(simulation)
    except FileNotFoundError:
        return False
    except DamagedFileError:
        return True
    return False
