"""σ² in the settings of the paper's formulas, which the ledger compares them with."""

import numpy as np
import pandas as pd

from nonrev import exact, skew, targets
from nonrev.replication.simulation.plan import Plan

_RIVAL_MATRICES = 200
_HUGE_ALPHA = 1e5


def table(plan: Plan) -> pd.DataFrame:
    random, vector = np.random.default_rng(plan.seed), np.array([1.0, -2.0, 2.0, 0.5])
    linear, warped = targets.gaussian(linear=vector), targets.warped_gaussian()
    plane = targets.gaussian(quadratic=[[2, 0], [0, 0]])
    draws = random.standard_normal((_RIVAL_MATRICES, 4, 4))
    rivals = [J / np.linalg.norm(J) for J in draws - draws.transpose(0, 2, 1)]
    rows = []
    for alpha in (0.0, 0.5, 1.0, 2.0, 5.0, 10.0, 100.0):
        best = exact.asymptotic_variance(linear, alpha, skew.optimal_linear(vector))[0]
        rival = min(exact.asymptotic_variance(linear, alpha, J)[0] for J in rivals)
        rows += [
            ("plane", alpha, exact.asymptotic_variance(plane, alpha)[0]),
            ("optimal_J_per_unit_l", alpha, best / (vector @ vector)),
            ("best_random_J_per_unit_l", alpha, rival / (vector @ vector)),
        ]
    rows += [
        ("warped_direct_solve", _HUGE_ALPHA, exact.asymptotic_variance(warped, _HUGE_ALPHA)[0]),
        ("warped_null_space", np.inf, exact.large_alpha_limit(warped)[0]),
    ]
    return pd.DataFrame(rows, columns=["example", "alpha", "asymptotic_variance"])
