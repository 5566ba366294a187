"""Verify one experiment: its rows against the plan, and as many as the budget allows afresh."""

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

_LONGEST_SAMPLE_SECONDS = 6.0
_OVERDRAFT = 3
# Beyond its steps, a row costs its exact values and its statistics.
_SECONDS_PER_ROW = 0.05


@dataclass
class Findings:
    covered: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def _within(budget: float, points: list[Recorded], seed: int) -> list[Recorded]:
    """Points to replay whole. Cheap ones tend to come first, and a larger budget only adds."""
    costs = np.array([one.point.seconds + _SECONDS_PER_ROW for one in points])
    order = np.argsort(costs * np.random.default_rng(seed).exponential(size=len(points)))
    # So that even the costliest experiments have a row replayed, the cheapest may overdraw.
    cheapest = [costs.argmin()] if costs.min() <= _OVERDRAFT * budget else []
    return [points[k] for k in sorted({*cheapest, *order[np.cumsum(costs[order]) <= budget]})]


def _sample_of(point: Point, seconds: float) -> Point:
    """One block of a costly point's chains: of full length, unless they have had a burn-in."""
    block = replace(point, chains=min(LANES, point.chains))
    share = min(1.0, seconds / block.seconds) if point.burn_in else 1.0
    return replace(block, steps=max(1, int(share * point.steps)))


def verify_experiment(
    plan: Plan, tables: Tables, budget: float, seed: int, scratch: Path
) -> Findings:
    name, found = plan.experiment, Findings()
    about, made_by = provenance.read(tables, name), provenance.plan(tables, name)
    if (made_by.section, made_by.seed) != (plan.section, plan.seed):
        found.faults.append(f"provenance/{name}.json: the config is not that of scale=paper")
    points = list(recorded(plan, tables))
    if {one.point.code for one in points} != set(about["simulation_code"]):
        found.faults.append(f"{name}.csv came from simulation code that gives other numbers")
    for one in points:
        fresh = pd.DataFrame(exact_columns(one.point), index=one.rows.index)
        found.faults += comparing.digit_mismatches(one.table, one.rows, fresh, comparing.SOLVER)

    def replay(point: Point) -> pd.DataFrame:
        return rows_of(Result.of(point, Store(scratch).obtain))

    same_digits, whole = (
        comparing.gives_same_digits(about["machines"]),
        _within(budget, points, seed),
    )
    for one in whole:
        if same_digits:
            fresh = replay(one.point)
            found.faults += comparing.digit_mismatches(one.table, one.rows, fresh, comparing.DIGITS)
        else:
            found.faults += comparing.statistical_mismatches(one.table, one.rows, replay(one.point))

    random, way = (
        np.random.default_rng(seed),
        "to the digit" if same_digits else "within error bars",
    )
    for table in plan.tables:
        mine = [one for one in points if one.table == table]
        replayed = sum(len(one.rows) for one in whole if one.table == table)
        line = f"{table}.csv: {sum(len(one.rows) for one in mine)} rows as planned"
        line += f"; {replayed} replayed {way}" if replayed else ""
        if not replayed and (stable := [one for one in mine if one.stable]):
            one = stable[random.integers(len(stable))]
            sample = _sample_of(one.point, min(budget / 2, _LONGEST_SAMPLE_SECONDS))
            found.faults += comparing.statistical_mismatches(table, one.rows, replay(sample))
            line += (
                f"; {len(one.rows)} held within error bars of {sample.chains} chains"
                f" of {sample.steps:.2g} steps"
            )
        found.covered.append(line)
    return found


def verify_chain_errors(tables: Tables, scratch: Path) -> Findings:
    """They must add up to their rows' errors, and the first block of each must come again."""
    if not chain_errors.is_current(tables):
        return Findings(
            faults=["chain_errors.csv does not hold the chains of the confirmed minima"]
        )
    table, points, found = tables["chain_errors"], chain_errors.chosen(tables), Findings()
    about = [provenance.read(tables, name) for name in ("chain_errors", *chain_errors.SOURCES)]
    same_digits = comparing.gives_same_digits([m for one in about for m in one["machines"]])
    for one in points:
        rows, row = table[table.seed == one.point.seed], one.rows.iloc[0]
        allowed = 1e-6 * row.mse if same_digits else 2 * comparing.STANDARD_ERRORS * row.mse_se
        if abs((rows.error**2).mean() - row.mse) > allowed:
            found.faults.append(
                f"chain_errors.csv disagrees with {one.table}.csv, line {one.rows.index[0] + 2}"
            )
        if same_digits:
            block = replace(one.point, chains=min(LANES, one.point.chains))
            means = Result.of(block, Store(scratch).obtain).statistics.chain_means
            fresh = pd.DataFrame({"error": chain_errors.errors_of(one, means)})
            first = rows.iloc[: block.chains]
            found.faults += comparing.digit_mismatches("chain_errors", first, fresh, 0, floor=1e-6)
    line = f"chain_errors.csv: {len(table)} chains add up to the errors of their {len(points)} rows"
    found.covered.append(line + f"; {LANES} of each replayed to the digit" * same_digits)
    return found
