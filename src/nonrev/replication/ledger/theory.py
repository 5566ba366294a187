"""Checks of the paper's formulas and general statements."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.ledger.estimates import exactly, first, matching, measured, normal
from nonrev.replication.ledger.verdict import Check, Estimate, at_least, formula
from nonrev.replication.tables.storage import Tables

_VARIANCE = "asymptotic_variance"


def _furthest_from_one(ratios: pd.Series) -> Estimate:
    return exactly(max(ratios, key=lambda value: abs(value - 1), default=math.nan))


def general(tables: Tables) -> Iterator[Check]:
    examples = tables["exact/examples"].set_index("example")
    plane, best = examples.loc[["plane"]], examples.loc[["optimal_J_per_unit_l"]]
    worst = _furthest_from_one(plane[_VARIANCE] / (4 * (1 + 1 / (1 + plane.alpha**2))))
    yield Check("example_2d", "σ² over 4(1 + 1/(1+α²)), worst α", "exact", formula(1), worst)
    worst = _furthest_from_one(best[_VARIANCE] * (2 + best.alpha**2) / 4)
    yield Check("linear_optimal", "σ² over 4|l|²/(2+α²), worst α", "exact", formula(1), worst)
    rival = examples.loc[["best_random_J_per_unit_l"]].query("alpha > 0")
    margin = exactly((rival[_VARIANCE] * (2 + rival.alpha**2) / 4).min())
    yield Check("linear_optimal", "the same for the best random J", "exact", at_least(1), margin)

    names = "ou_linear", "ou_quadratic", "periodic", "warped"
    curves = pd.concat(tables[f"exact/{name}"].assign(curve=name) for name in names)
    reversible = matching(curves, alpha=0).groupby(["curve", "observable"])[_VARIANCE].first()
    curves = curves.join(reversible.rename("reversible"), on=["curve", "observable"])
    largest = exactly((curves[_VARIANCE] / curves.reversible).max())
    at_most_one = formula(1)._replace(accept_low=0)
    yield Check("monotone", "largest σ²(α)/σ²(0) on any curve", "exact", at_most_one, largest)
    direct, null = (examples.loc[[f"warped_{way}"]] for way in ("direct_solve", "null_space"))
    agreement = exactly(first(direct, _VARIANCE) / first(null, _VARIANCE))
    quantity = "warped σ² at huge α over the null-space limit"
    yield Check("monotone", quantity, "exact", formula(1), agreement)


def linear(tables: Tables) -> Iterator[Check]:
    curves = tables["exact/ou_linear"]
    for index, limit in enumerate((0, 4 / 3, 2), start=1):
        ours = exactly(round(first(matching(curves, observable=f"l{index}.x"), "limit"), 12))
        yield Check(
            "linear_limits", f"σ²(∞) for l{'₁₂₃'[index - 1]}·x", "exact", formula(limit), ours
        )


def quadratic(tables: Tables) -> Iterator[Check]:
    start = matching(tables["exact/ou_quadratic"], alpha=0)
    printed = (_VARIANCE, "σ²(0)", 30), ("limit", "σ²(∞)", 25), ("lower_bound", "lower bound", 20)
    for column, name, value in printed:
        ours = exactly(first(start, column))
        yield Check("quadratic_values", f"{name} for x·M₁x", "exact", formula(value), ours)
    ours = normal(*measured(tables["ou_quadratic"], _VARIANCE, alpha=0))
    yield Check("quadratic_values", "σ²(0) for x·M₁x", "simulated", formula(30), ours)
    left = exactly(first(start, "limit") / first(start, _VARIANCE))
    yield Check("quadratic_gain", "σ²(∞)/σ²(0) for x·M₁x", "exact", formula(25 / 30), left)


def drift_condition(tables: Tables) -> Iterator[Check]:
    """Taken at δ = 0, where the condition is easiest to meet."""
    far = tables["exact/readings"].nlargest(1, "x1")
    margin = exactly(first(far, "squared_gradient") - first(far, "laplacian"))
    quantity = f"|∇U|² − ΔU beside the warped ridge, x₁ = {first(far, 'x1'):g}"
    yield Check("drift_condition", quantity, "exact", at_least(0), margin)
