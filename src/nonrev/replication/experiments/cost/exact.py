"""The exact error of Euler's recursion on the standard Gaussian, up to its stability limit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.curves import CURVE_POINTS, euler_error


def _euler_curves(plan: Plan) -> Iterator[dict[str, Any]]:
    low, high = plan.section.dts[0], plan.section.dts[-1]
    for point in (study.points[0] for study in plan.studies):
        if point.target.name == "gaussian" and point.scheme == "euler":
            limit = exact.euler_stability_limit(point.target, point.alpha)
            for dt in np.geomspace(min(low, limit / 2), min(high, 0.9999 * limit), CURVE_POINTS):
                yield {"target": "gaussian", "alpha": point.alpha, "dt": dt} | euler_error(
                    point, dt
                )


def table(plan: Plan) -> pd.DataFrame:
    return pd.DataFrame(_euler_curves(plan))
