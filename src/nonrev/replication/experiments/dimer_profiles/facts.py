"""The heights of the barriers that the report quotes: ours, and those of the lectures."""

from typing import Any

from nonrev.replication.experiments.dimer_profiles.free_energy import QUOTED_BARRIERS, barrier
from nonrev.replication.report.typesetting import number, with_error
from nonrev.replication.tables.storage import Tables


def facts(tables: Tables) -> dict[str, Any]:
    runs = tables["runs/dimer_profiles"]
    ours = [with_error(*barrier(runs[runs.box == box])) for box in QUOTED_BARRIERS]
    quoted = [number(height, 4) for height in QUOTED_BARRIERS.values()]
    return {"dimer_profiles": {"ours": ours, "quoted": quoted}}
