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
    """The confirmed minima, and MALA's largest error on the splitting scheme's grid."""
    found = [
        one
        for name in SOURCES
        for one in recorded(provenance.plan(tables, name), tables)
        if one.point.target.name == "warped" and one.stable
    ]
    minima = [one for one in found if one.point.labels["stage"] == "confirm"]
    mala = [one for one in found if (one.table, one.point.scheme) == ("splitting", "metropolis")]
    worst = sorted(mala, key=lambda one: one.rows.mse.iloc[0])[-1:]
    return list({one.point.seed: one for one in minima + worst}.values())


def is_current(tables: Tables) -> bool:
    if not tables.path("chain_errors").exists():
        return False
    counts = tables["chain_errors"].groupby("seed").size().to_dict()
    return counts == {one.point.seed: one.point.chains for one in chosen(tables)}


def errors_of(one: Recorded, chain_means: Any) -> Any:
    return chain_means[:, 0] - one.rows.reference_mean.iloc[0]


def write_chain_errors(tables: Tables, store: Store) -> None:
    sources, parts = provenance.Sources(store), []
    for one in chosen(tables):
        errors = errors_of(one, sources.measure(one.point).statistics.chain_means)
        parts.append(pd.DataFrame({"seed": one.point.seed, "error": errors}))
    tables.write("chain_errors", pd.concat(parts))
    provenance.write(tables, "chain_errors", sources.description())
