"""Verify one experiment: its rows against the plan, and as many as the budget allows afresh."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nonrev.engine.lanes import LANES
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.point import Point
from nonrev.replication.simulation.store import Store
from nonrev.replication.simulation.study import Result
from nonrev.replication.tables import chain_errors, provenance
from nonrev.replication.tables.recorded import Recorded, recorded
from nonrev.replication.tables.simulated import exact_columns, rows_of
from nonrev.replication.tables.storage import Tables
from nonrev.replication.verification import comparing

_MAX_SHORTENED_SECONDS = 6.0  # a longer run in place of a full replay would catch smaller faults
_OVERDRAFT = 3  # in budgets, for the cheapest point, so that costly experiments replay one too
_SECONDS_PER_ROW = 0.05  # beyond its steps, a row costs its exact values and its statistics
_CHAIN_ERROR_TOLERANCE = 1e-6  # a wide margin over the rounding of the tables


@dataclass
class Outcome:
    """What a check covered, and the faults that it found, as lines to print."""

    covered: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def verify_experiment(
    plan: Plan, tables: Tables, budget: float, seed: int, scratch: Path
) -> Outcome:
    """Check an experiment's simulated tables, with about `budget` core-seconds of replays.

    The seed chooses which points are replayed. A table of which none fits the budget is compared
    with a shortened run of one of its points. `scratch` is the folder for the store of these runs.
    """
    outcome = Outcome()
    record = provenance.read(tables, plan.experiment)
    published_plan = provenance.plan(tables, plan.experiment)
    if published_plan.section != plan.section or published_plan.seed != plan.seed:
        outcome.faults.append(
            f"provenance/{plan.experiment}.json: the config is not that of scale=paper"
        )
    entries = list(recorded(plan, tables))
    if {entry.point.code for entry in entries} != set(record["simulation_code"]):
        outcome.faults.append(
            f"{plan.experiment}.csv came from simulation code that gives other numbers"
        )
    for entry in entries:
        outcome.faults += _exact_mismatches(entry)

    same_digits = comparing.gives_same_digits(record["machines"])
    replayed = _choose_replays(budget, entries, seed)
    for entry in replayed:
        outcome.faults += _replay_mismatches(entry, same_digits, scratch)

    random = np.random.default_rng(seed)
    precision = "to the digit" if same_digits else "within error bars"
    for table in plan.tables:
        line = f"{table}.csv: {_count_rows(entries, table)} rows as planned"
        replayed_rows = _count_rows(replayed, table)
        stable = [entry for entry in entries if entry.table == table and entry.stable]
        if replayed_rows > 0:
            line += f"; {replayed_rows} replayed {precision}"
        elif stable:
            entry = stable[random.integers(len(stable))]
            shortened = _shorten(entry.point, min(budget / 2, _MAX_SHORTENED_SECONDS))
            fresh = _simulate(shortened, scratch)
            outcome.faults += comparing.statistical_mismatches(table, entry.rows, fresh)
            line += (
                f"; {len(entry.rows)} held within error bars of {shortened.chains} chains"
                f" of {shortened.steps:.2g} steps"
            )
        outcome.covered.append(line)
    return outcome


def _count_rows(entries: list[Recorded], table: str) -> int:
    return sum(len(entry.rows) for entry in entries if entry.table == table)


def _simulate(point: Point, scratch: Path) -> pd.DataFrame:
    return rows_of(Result.of(point, Store(scratch).obtain))


def _exact_mismatches(entry: Recorded) -> Iterator[str]:
    fresh = pd.DataFrame(exact_columns(entry.point), index=entry.rows.index)
    return comparing.digit_mismatches(entry.table, entry.rows, fresh, comparing.SOLVER_RTOL)


def _replay_mismatches(entry: Recorded, same_digits: bool, scratch: Path) -> Iterator[str]:
    fresh = _simulate(entry.point, scratch)
    if same_digits:
        return comparing.digit_mismatches(entry.table, entry.rows, fresh, comparing.DIGITS_RTOL)
    return comparing.statistical_mismatches(entry.table, entry.rows, fresh)


def _choose_replays(budget: float, entries: list[Recorded], seed: int) -> list[Recorded]:
    """Return the points to replay in full.

    They are taken in a random order in which cheap ones tend to come first. That order does not
    depend on the budget, so a larger budget only adds points.
    """
    costs = np.array([entry.point.seconds + _SECONDS_PER_ROW for entry in entries])
    random_weights = np.random.default_rng(seed).exponential(size=len(entries))
    order = np.argsort(costs * random_weights)
    is_affordable = np.cumsum(costs[order]) <= budget
    chosen = set(order[is_affordable])
    if costs.min() <= _OVERDRAFT * budget:
        chosen.add(costs.argmin())
    return [entries[k] for k in sorted(chosen)]


def _first_block(point: Point) -> Point:
    return replace(point, chains=min(LANES, point.chains))


def _shorten(point: Point, seconds: float) -> Point:
    """Return one block of a point's chains, cut to this time if they have had a burn-in.

    Without a burn-in, the estimates depend on the length of the run, so it is kept.
    """
    block = _first_block(point)
    share = min(1.0, seconds / block.seconds) if point.burn_in else 1.0
    return replace(block, steps=max(1, int(share * point.steps)))


def verify_chain_errors(tables: Tables, scratch: Path) -> Outcome:
    """Check that the errors of single chains give their rows' mean square errors.

    On a machine that gives the same digits, the first block of each point is also replayed.
    """
    if not chain_errors.is_current(tables):
        return Outcome(faults=["chain_errors.csv does not hold the chains of the confirmed minima"])
    table = tables["chain_errors"]
    entries = chain_errors.chosen(tables)
    machines = []
    for name in ("chain_errors", *chain_errors.SOURCES):
        machines += provenance.read(tables, name)["machines"]
    same_digits = comparing.gives_same_digits(machines)

    faults = []
    for entry in entries:
        rows = table[table.seed == entry.point.seed]
        summary = entry.rows.iloc[0]
        if same_digits:
            allowed = _CHAIN_ERROR_TOLERANCE * summary.mse
        else:
            allowed = 2 * comparing.MOST_STANDARD_ERRORS * summary.mse_se
        if abs((rows.error**2).mean() - summary.mse) > allowed:
            line_number = comparing.line_in_file(entry.rows.index[0])
            faults.append(f"chain_errors.csv disagrees with {entry.table}.csv, line {line_number}")
        if same_digits:
            faults += _first_block_mismatches(entry, rows, scratch)

    line = (
        f"chain_errors.csv: {len(table)} chains add up to the errors of their {len(entries)} rows"
    )
    if same_digits:
        line += f"; {LANES} of each replayed to the digit"
    return Outcome(covered=[line], faults=faults)


def _first_block_mismatches(entry: Recorded, rows: pd.DataFrame, scratch: Path) -> Iterator[str]:
    """Replay the first block of a point's chains, and compare their errors with `rows`."""
    block = _first_block(entry.point)
    chain_means = Result.of(block, Store(scratch).obtain).statistics.chain_means
    fresh = pd.DataFrame({"error": chain_errors.errors_of(entry, chain_means)})
    return comparing.digit_mismatches(
        "chain_errors", rows.iloc[: block.chains], fresh, rtol=0, atol=_CHAIN_ERROR_TOLERANCE
    )
