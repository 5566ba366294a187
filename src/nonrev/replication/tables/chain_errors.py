"""Each chain's own error on the warped Gaussian, where squared errors have heavy tails.

The ledger resamples these to learn how far an experiment of the paper's size could stray.
"""

from typing import Any

import pandas as pd

from nonrev.replication.simulation.store import Store
from nonrev.replication.tables import provenance
from nonrev.replication.tables.recorded import Recorded, recorded
from nonrev.replication.tables.storage import Tables

SOURCES = ("cost", "splitting")


def chosen(tables: Tables) -> list[Recorded]:
    """Return the confirmed minima, and MALA's largest error on the splitting scheme's grid."""
    candidates = []
    for name in SOURCES:
        for record in recorded(provenance.plan(tables, name), tables):
            if record.point.target.name == "warped" and record.stable:
                candidates.append(record)
    minima = [record for record in candidates if record.point.labels["stage"] == "confirm"]
    mala = [
        record
        for record in candidates
        if record.table == "splitting" and record.point.scheme == "metropolis"
    ]
    mala.sort(key=lambda record: record.rows.mse.iloc[0])
    # The two tables can share a point, which its seed identifies.
    by_seed = {record.point.seed: record for record in minima + mala[-1:]}
    return list(by_seed.values())


def is_current(tables: Tables) -> bool:
    """Return whether `chain_errors.csv` has a row for each chain of just the chosen points."""
    if not tables.path("chain_errors").exists():
        return False
    counts = tables["chain_errors"].groupby("seed").size().to_dict()
    return counts == {record.point.seed: record.point.chains for record in chosen(tables)}


def errors_of(record: Recorded, chain_means: Any) -> Any:
    """Return each chain's average of the first observable, less the mean that it estimates."""
    return chain_means[:, 0] - record.rows.reference_mean.iloc[0]


def write_chain_errors(tables: Tables, store: Store) -> None:
    """Write `chain_errors.csv` and its provenance, from the chosen points' stored chains."""
    sources = provenance.Sources(store)
    parts = []
    for record in chosen(tables):
        chain_means = sources.measure(record.point).statistics.chain_means
        errors = errors_of(record, chain_means)
        parts.append(pd.DataFrame({"seed": record.point.seed, "error": errors}))
    tables.write("chain_errors", pd.concat(parts))
    provenance.write(tables, "chain_errors", sources.description())
