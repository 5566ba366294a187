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

from nonrev.engine.lanes import LANES
from nonrev.replication import catalogue, publishing
from nonrev.replication.config.loading import load
from nonrev.replication.config.schema import Verify
from nonrev.replication.ledger.claims import ledger_of
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables import provenance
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


def _solved_again(tables: Tables, plan: Plan) -> pd.DataFrame:
    """What an optimiser finds depends on the processor, so `repeated` takes it as published."""
    module = catalogue.EXPERIMENTS[plan.experiment].module("exact")
    if hasattr(module, "repeated"):
        return module.repeated(plan, tables[f"exact/{plan.experiment}"])
    return plan.computed("exact")


def _verify_paths(tables: Tables, plan: Plan) -> Findings:
    name, fresh = f"paths/{plan.experiment}", plan.computed("paths")
    same_digits = comparing.gives_same_digits([provenance.read(tables, "run")["machine"]])
    # Elsewhere one accept test may go the other way, after which two paths have nothing in common.
    columns = [column for column in fresh if same_digits or column not in ("x1", "x2")]
    faults = comparing.digit_mismatches(name, tables[name], fresh, 0, columns, _PATH_TOLERANCE)
    way = "replayed to the digit" if same_digits else "as planned"
    return Findings([f"{name}.csv: all {len(fresh)} rows {way}"], list(faults))


def _verify_runs(tables: Tables, plan: Plan) -> Findings:
    """A warm-up rounds as the processor does, so these are held within their error bars."""
    name, runs = f"runs/{plan.experiment}", catalogue.EXPERIMENTS[plan.experiment].module("runs")
    published, chains = tables[name], min(LANES, tables[name].chains.min())
    fresh = runs.repeated(plan, published, int(chains))
    faults = list(comparing.digit_mismatches(name, published, fresh, 0, ["scheme", "alpha"]))
    for k in range(len(fresh)) if not faults else ():
        faults += comparing.statistical_mismatches(name, published.iloc[[k]], fresh.iloc[[k]])
    line = f"{name}.csv: all {len(fresh)} rows held within error bars of {chains} chains"
    return Findings([line], faults)


def _attempt(subject: str, check: Callable[[], Findings]) -> Findings:
    logging.disable(logging.WARNING)
    try:
        return check()
    # An altered table can break any code that reads it. That is a finding, and others may follow.
    except Exception as error:
        return Findings(faults=[f"{subject}: {error}"])


def _checks(source: Path, settings: Verify, scratch: Path) -> dict[str, Callable[[], Findings]]:
    """Each under the name of what it checks. The slowest come first, so that none runs alone."""
    tables, paper = Tables(source / "paper" / "tables"), load(source / "config", {"scale": "paper"})
    plans = {one: Plan.of(one.name, paper) for one in catalogue.found_in(tables.directory)}
    simulated = [plan for plan in plans.values() if plan.tables]
    replay = settings.core_seconds / max(1, len(simulated)), settings.seed, scratch
    checks: dict[str, Callable[[], Findings]] = {"checksums": partial(verify_checksums, tables)}
    for plan in simulated:
        checks[plan.experiment] = partial(verify_experiment, plan, tables, *replay)
    checks["chain_errors.csv"] = partial(verify_chain_errors, tables, scratch)
    for experiment, plan in plans.items():
        if experiment.has("paths"):
            checks[f"paths/{plan.experiment}.csv"] = partial(_verify_paths, tables, plan)
        if experiment.has("runs"):
            checks[f"runs/{plan.experiment}.csv"] = partial(_verify_runs, tables, plan)
        if experiment.has("exact"):
            name, solve = f"exact/{plan.experiment}", partial(_solved_again, tables, plan)
            checks[f"{name}.csv"] = partial(_computed_again, tables, name, solve)
    judge = partial(ledger_of, tables, source / "config")
    return checks | {"claims.csv": partial(_computed_again, tables, "claims", judge)}


def verify(source: Path, settings: Verify, workers: int) -> bool:
    began, faults, workers = time.monotonic(), [], min(workers, os.cpu_count() or 1)
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(workers) as pool:
        checks = _checks(source, settings, Path(scratch))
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
