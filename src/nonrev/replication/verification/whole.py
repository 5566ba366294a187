"""Run every check of the committed tables, and say what was covered."""

import logging
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from nonrev.replication import publishing
from nonrev.replication.config.loading import load
from nonrev.replication.config.schema import EXPERIMENTS, Config, Verify
from nonrev.replication.ledger.claims import ledger_of
from nonrev.replication.parts import SOLVED
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables import provenance
from nonrev.replication.tables.curves import exact_curves, worked_examples
from nonrev.replication.tables.paths import trajectories
from nonrev.replication.tables.storage import Tables
from nonrev.replication.verification import comparing
from nonrev.replication.verification.replay import Findings, verify_chain_errors, verify_experiment

# A path is kept to four decimals, and without fused multiply-adds it drifts in the last of them.
_PATH_TOLERANCE = 1.5e-4


def verify_checksums(tables: Tables) -> Findings:
    sealed = provenance.read(tables, "run").get("checksums", {})
    now = publishing.checksums(tables.directory)
    faults = [
        f"{name} is missing" if name not in now else f"{name} is not as the workflow published it"
        for name in sorted(sealed | now)
        if sealed.get(name) != now.get(name)
    ]
    return Findings([f"{len(now)} files: held against their checksums"], faults)


def _computed_again(tables: Tables, name: str, compute: Callable[[], pd.DataFrame]) -> Findings:
    published = tables[name]
    faults = comparing.digit_mismatches(name, published, compute(), comparing.SOLVER, floor=1e-9)
    return Findings([f"{name}.csv: all {len(published)} rows computed again"], list(faults))


def _verify_paths(tables: Tables, config: Config) -> Findings:
    name, fresh = "paths/trajectories", trajectories(dict(config)["trajectories"], config.seed)
    same_digits = comparing.gives_same_digits([provenance.read(tables, "run")["machine"]])
    # Elsewhere one accept test may go the other way, after which two paths have nothing in common.
    columns = [column for column in fresh if same_digits or column not in ("x1", "x2")]
    faults = comparing.digit_mismatches(name, tables[name], fresh, 0, columns, _PATH_TOLERANCE)
    way = "replayed to the digit" if same_digits else "as planned"
    return Findings([f"{name}.csv: all {len(fresh)} rows {way}"], list(faults))


def _attempt(subject: str, check: Callable[[], Findings]) -> Findings:
    logging.disable(logging.WARNING)
    try:
        return check()
    # An altered table can break any code that reads it. That is a finding, and others may follow.
    except Exception as error:
        return Findings(faults=[f"{subject}: {error}"])


def verify(source: Path, settings: Verify, workers: int) -> bool:
    began, tables = time.monotonic(), Tables(source / "paper" / "tables")
    paper = load(source / "config", {"scale": "paper"})
    plans = {name: Plan(name, getattr(paper, name), paper.seed) for name in EXPERIMENTS}
    computed = {f"exact/{name}": partial(exact_curves, plans[name]) for name in SOLVED}
    computed["exact/examples"] = partial(worked_examples, paper.seed)
    computed["claims"] = partial(ledger_of, tables, source / "config")
    budget, faults = settings.core_seconds / len(plans), []
    workers = min(workers, os.cpu_count() or 1)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(workers) as pool:
        scratch = Path(folder)
        checks: dict[str, Callable[[], Findings]] = {"checksums": partial(verify_checksums, tables)}
        for name, plan in plans.items():
            checks[name] = partial(verify_experiment, plan, tables, budget, settings.seed, scratch)
        checks["chain_errors.csv"] = partial(verify_chain_errors, tables, scratch)
        checks["paths/trajectories.csv"] = partial(_verify_paths, tables, paper)
        for name, compute in computed.items():
            checks[f"{name}.csv"] = partial(_computed_again, tables, name, compute)
        for found in pool.map(_attempt, checks, checks.values()):
            for line in found.covered:
                print(line, flush=True)
            faults += found.faults
    for fault in faults:
        print(f"FAILED {fault}")
    if not faults:
        print(
            f"Verified in {time.monotonic() - began:.0f} s. To replay more, or other rows: "
            f"--config 'verify={{core_seconds: {10 * settings.core_seconds:g}, "
            f"seed: {settings.seed + 1}}}'"
        )
    return not faults
