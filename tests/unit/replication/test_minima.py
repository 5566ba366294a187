"""The search for each observable's best step size, and the fit of an order, on made-up errors."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from nonrev.replication.experiments.custom.order import fit_order
from nonrev.replication.simulation.minimum import Judged, error_curve
from nonrev.replication.simulation.point import Point

pytestmark = pytest.mark.pinned


def test_each_observable_gets_its_own_minimum():
    def judge(result):
        dt = result.point.dt
        errors = [best / dt + dt / best for best in (0.02, 0.25, 0.02, 50)]
        return Judged(result, stable=1e-4 < dt < 2, errors=errors)

    template = Point("gaussian", {}, "euler", 0.0, 1.0, 10, 0, 16, 1, labels={"stage": "coarse"})
    study = error_curve("table", template, [1e-4, 1e-3, 0.01, 0.1, 1, 10], 8, 64, judge)
    points = [
        result.point for result in study.measure_all(lambda point: SimpleNamespace(point=point))
    ]
    confirmed = {
        point.chosen_for: point.dt for point in points if point.labels["stage"] == "confirm"
    }
    assert confirmed == pytest.approx({(0, 2): 0.02, (1,): 0.25, (3,): 1.6}, rel=0.3)
    searched = [point.dt for point in points if point.labels["stage"] != "confirm"]
    assert len(searched) == len(set(searched))


@pytest.mark.parametrize("order", [None, 1, 2, 4])
def test_the_fitted_order_covers_the_true_one(order):
    random = np.random.default_rng(1)
    grid = pd.MultiIndex.from_product([[1, 3], np.geomspace(0.01, 1, 12)], names=["alpha", "dt"])
    rows = grid.to_frame(index=False).assign(stage="coarse", blown_up=0, bias_se=0.001)
    bias = 0 if order is None else rows.alpha * (rows.alpha - 2) * rows["dt"] ** order
    fits = [fit_order(rows.assign(bias=bias + 0.001 * random.normal(size=24))) for _ in range(40)]
    values, errors = np.transpose(fits)
    if order is None:
        assert np.isnan(values).all()
    else:
        assert np.mean(abs(values - order) < 2 * errors) > 0.8 and np.median(errors) < 0.2
