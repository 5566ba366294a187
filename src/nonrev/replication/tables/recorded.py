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


def _agrees(cell: object, planned: object) -> bool:
    if isinstance(cell, float) and isinstance(planned, float):
        # A table keeps ten digits.
        return math.isclose(cell, planned, rel_tol=1e-9)
    return cell == planned


class _Reader:
    """Hands out a table's rows in order, each after checking that it is the planned one."""

    def __init__(self, name: str, table: pd.DataFrame) -> None:
        self.name = name
        self.table = table
        self.rows_read = 0

    def _read_row(self, planned: dict[str, object]) -> None:
        index = self.rows_read
        row = self.table.iloc[index] if index < len(self.table) else {}
        for column, value in planned.items():
            if not _agrees(row.get(column), value):
                # Lines count from 1, and the first is the header.
                raise UnplannedTableError(
                    f"{self.name}.csv, line {index + 2}: the plan has {column} = {value}, "
                    f"but the table has {row.get(column, 'nothing')}"
                )
        self.rows_read += 1

    def read_point(self, point: Point) -> Recorded:
        first = self.rows_read
        for observable in point.target.observable_names:
            self._read_row(point.description | {"observable": observable})
        return Recorded(table=self.name, point=point, rows=self.table.iloc[first : self.rows_read])


def recorded(plan: Plan, tables: Tables) -> Iterator[Recorded]:
    """Yield every point of the plan with its rows, those that depend on earlier results too."""
    readers = {name: _Reader(name, tables[name]) for name in plan.tables}
    for study in plan.studies:
        yield from study.measure_all(readers[study.table].read_point)
    for name, reader in readers.items():
        extra = len(reader.table) - reader.rows_read
        if extra:
            raise UnplannedTableError(f"{name}.csv has {extra} rows that are not in the plan")
