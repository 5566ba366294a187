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
from nonrev.replication.verification.replay import Outcome, verify_chain_errors, verify_experiment

# A path is kept to four decimals, and without fused multiply-adds it drifts in the last of them.
_PATH_ATOL = 1.5e-4
_COMPUTED_ATOL = 1e-9  # no relative tolerance holds for a value that is zero but for rounding


def verify(source: Path, settings: Verify, workers: int) -> bool:
    """Run all checks on the checkout at `source`, print them, and return whether all passed."""
    start_time = time.monotonic()
    workers = min(workers, os.cpu_count() or 1)
    faults = []
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(workers) as pool:
        checks = _list_checks(source, settings, Path(scratch))
        for outcome in pool.map(_run_check, checks.keys(), checks.values()):
            for line in outcome.covered:
                print(line, flush=True)
            faults += outcome.faults

    for fault in faults:
        print(f"FAILED {fault}")
    if faults:
        return False
    print(
        f"Verified in {time.monotonic() - start_time:.0f} s. To replay more, or other rows: "
        f"--config 'verify={{core_seconds: {10 * settings.core_seconds:g}, "
        f"seed: {settings.seed + 1}}}'"
    )
    return True


def _list_checks(source: Path, settings: Verify, scratch: Path) -> dict[str, Callable[[], Outcome]]:
    """Return each check under the name of what it checks.

    The slowest come first, so that none is left to run alone.
    """
    tables = Tables(source / "paper" / "tables")
    config = load(source / "config", {"scale": "paper"})
    experiments = catalogue.found_in(tables.directory)
    plans = {experiment: Plan.of(experiment.name, config) for experiment in experiments}
    simulated = [plan for plan in plans.values() if plan.tables]
    budget = settings.core_seconds / max(1, len(simulated))

    checks: dict[str, Callable[[], Outcome]] = {"checksums": partial(verify_checksums, tables)}
    for plan in simulated:
        checks[plan.experiment] = partial(
            verify_experiment, plan, tables, budget, settings.seed, scratch
        )
    checks["chain_errors.csv"] = partial(verify_chain_errors, tables, scratch)
    for experiment, plan in plans.items():
        if experiment.has("paths"):
            checks[f"paths/{plan.experiment}.csv"] = partial(_verify_paths, tables, plan)
        if experiment.has("runs"):
            checks[f"runs/{plan.experiment}.csv"] = partial(_verify_runs, tables, plan)
        if experiment.has("exact"):
            checks[f"exact/{plan.experiment}.csv"] = partial(_verify_exact, tables, plan)
    checks["claims.csv"] = partial(_verify_ledger, tables, source / "config")
    return checks


def _run_check(subject: str, check: Callable[[], Outcome]) -> Outcome:
    logging.disable(logging.WARNING)
    try:
        return check()
    # An altered table can break any code that reads it. That is a fault, and others may follow.
    except Exception as error:
        return Outcome(faults=[f"{subject}: {error}"])


def verify_checksums(tables: Tables) -> Outcome:
    """Check that the files are those that were published, with the same checksums."""
    published = provenance.read(tables, "run").get("checksums", {})
    current = publishing.checksums(tables.directory)
    faults = []
    for name in sorted(published | current):
        if name not in current:
            faults.append(f"{name} is missing")
        elif current[name] != published.get(name):
            faults.append(f"{name} is not as the workflow published it")
    return Outcome(covered=[f"{len(current)} files: held against their checksums"], faults=faults)


def _verify_exact(tables: Tables, plan: Plan) -> Outcome:
    """Solve for an experiment's exact values again."""
    name = f"exact/{plan.experiment}"
    published = tables[name]
    module = catalogue.EXPERIMENTS[plan.experiment].module("exact")
    # What an optimiser finds depends on the processor, so `repeated` takes it as published.
    if hasattr(module, "repeated"):
        fresh = module.repeated(plan, tables[name])
    else:
        fresh = plan.computed("exact")
    return _compare_computed(name, published, fresh)


def _verify_ledger(tables: Tables, config_folder: Path) -> Outcome:
    """Judge the claims again, from the published tables."""
    return _compare_computed("claims", tables["claims"], ledger_of(tables, config_folder))


def _compare_computed(name: str, published: pd.DataFrame, fresh: pd.DataFrame) -> Outcome:
    faults = comparing.digit_mismatches(
        name, published, fresh, rtol=comparing.SOLVER_RTOL, atol=_COMPUTED_ATOL
    )
    line = f"{name}.csv: all {len(published)} rows computed again"
    return Outcome(covered=[line], faults=list(faults))


def _verify_paths(tables: Tables, plan: Plan) -> Outcome:
    """Simulate an experiment's sample paths again."""
    name = f"paths/{plan.experiment}"
    fresh = plan.computed("paths")
    if comparing.gives_same_digits([provenance.read(tables, "run")["machine"]]):
        columns = list(fresh.columns)
        precision = "replayed to the digit"
    else:
        # One Metropolis–Hastings step may go the other way, and then the paths part for good.
        columns = [column for column in fresh.columns if column not in ("x1", "x2")]
        precision = "as planned"
    faults = comparing.digit_mismatches(
        name, tables[name], fresh, rtol=0, columns=columns, atol=_PATH_ATOL
    )
    line = f"{name}.csv: all {len(fresh)} rows {precision}"
    return Outcome(covered=[line], faults=list(faults))


def _verify_runs(tables: Tables, plan: Plan) -> Outcome:
    """Repeat an experiment's self-tuning runs, with one block of chains.

    A warm-up rounds as the processor does, so these need agree only within their error bars.
    """
    name = f"runs/{plan.experiment}"
    module = catalogue.EXPERIMENTS[plan.experiment].module("runs")
    published = tables[name]
    chains = min(LANES, published.chains.min())
    fresh = module.repeated(plan, published, int(chains))

    settings = ["scheme", "alpha"]
    rtol = comparing.DIGITS_RTOL
    faults = list(comparing.digit_mismatches(name, published, fresh, rtol, columns=settings))
    if not faults:
        for k in range(len(fresh)):
            faults += comparing.statistical_mismatches(name, published.iloc[[k]], fresh.iloc[[k]])
    line = f"{name}.csv: all {len(fresh)} rows held within error bars of {chains} chains"
    return Outcome(covered=[line], faults=faults)
