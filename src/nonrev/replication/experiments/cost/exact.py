"""The exact error of Euler's recursion on the standard Gaussian, up to its stability limit."""

from typing import Any

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.point import Point
from nonrev.replication.tables.curves import CURVE_POINTS, euler_error

_LARGEST_SHARE_OF_LIMIT = 0.9999  # at the stability limit itself there is no exact error


def _error_curve(point: Point, dts: list[float]) -> list[dict[str, Any]]:
    """Return rows across the stable part of the range of `dts`, at the point's α."""
    limit = exact.euler_stability_limit(point.target, point.alpha)
    smallest_dt = min(dts[0], limit / 2)
    largest_dt = min(dts[-1], _LARGEST_SHARE_OF_LIMIT * limit)
    return [
        {"target": "gaussian", "alpha": point.alpha, "dt": dt, **euler_error(point, dt)}
        for dt in np.geomspace(smallest_dt, largest_dt, CURVE_POINTS)
    ]


def table(plan: Plan) -> pd.DataFrame:
    rows = []
    for study in plan.studies:
        point = study.points[0]
        if point.target.name == "gaussian" and point.scheme == "euler":
            rows += _error_curve(point, plan.section.dts)
    return pd.DataFrame(rows)
