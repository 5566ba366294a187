"""Read a plan's results back from its tables: which point each row stands for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.point import Point
from nonrev.replication.tables.selection import is_stable
from nonrev.replication.tables.storage import Tables


class UnplannedTableError(ValueError):
    """A table does not hold the rows that its plan asks for."""


@dataclass(frozen=True)
class Recorded:
    """A point and its rows. It tells a study's follow-up what a fresh result would."""

    table: str
    point: Point
    rows: pd.DataFrame

    @property
    def stable(self) -> bool:
        return bool(is_stable(self.rows).all())

    def squared_error(self, _truth: float) -> tuple[float, float]:
        return self.rows.mse.iloc[0], self.rows.mse_se.iloc[0]


def _same(found: object, planned: object) -> bool:
    if isinstance(found, float) and isinstance(planned, float):
        return math.isclose(found, planned, rel_tol=1e-9)
    return found == planned


class _Reader:
    """Hands out a table's rows in order, each after checking that it is the planned one."""

    def __init__(self, name: str, table: pd.DataFrame) -> None:
        self.name, self.table, self.used = name, table, 0

    def __call__(self, point: Point) -> Recorded:
        first = self.used
        for observable in point.target.observable_names:
            planned = point.description | {"observable": observable}
            row = self.table.iloc[self.used] if self.used < len(self.table) else {}
            self.used += 1
            for column, value in planned.items():
                if not _same(row.get(column), value):
                    raise UnplannedTableError(
                        f"{self.name}.csv, line {self.used + 1}: the plan has {column} = {value}, "
                        f"but the table has {row.get(column, 'nothing')}"
                    )
        return Recorded(self.name, point, self.table.iloc[first : self.used])


def recorded(plan: Plan, tables: Tables) -> Iterator[Recorded]:
    """Every point of the plan, those that depend on earlier results too, with its rows."""
    readers = {name: _Reader(name, tables[name]) for name in plan.tables}
    for study in plan.studies:
        yield from study.measure_all(readers[study.table])
    for name, reader in readers.items():
        if extra := len(reader.table) - reader.used:
            raise UnplannedTableError(f"{name}.csv has {extra} rows that are not in the plan")
