"""The paper's formulas and general statements, in our words, and the checks of it."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.ledger.estimates import VARIANCE, exactly, first, matching
from nonrev.replication.ledger.verdict import Check, Claim, Estimate, at_least, formula
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "monotone": Claim(
        2, "A skew drift never raises σ², and the null space sets its limit", "fig2_gaussian"
    ),
    "example_2d": Claim(3, "The formula of the two-dimensional example", "supplement/formulas"),
    "linear_optimal": Claim(4, "The best J for a linear observable", "supplement/formulas"),
}


def _furthest_from_one(ratios: pd.Series) -> Estimate:
    return exactly(max(ratios, key=lambda value: abs(value - 1), default=math.nan))


def checks(tables: Tables) -> Iterator[Check]:
    examples = tables["exact/examples"].set_index("example")
    plane, best = examples.loc[["plane"]], examples.loc[["optimal_J_per_unit_l"]]
    worst = _furthest_from_one(plane[VARIANCE] / (4 * (1 + 1 / (1 + plane.alpha**2))))
    yield Check("example_2d", "σ² over 4(1 + 1/(1+α²)), worst α", "exact", formula(1), worst)
    worst = _furthest_from_one(best[VARIANCE] * (2 + best.alpha**2) / 4)
    yield Check("linear_optimal", "σ² over 4|l|²/(2+α²), worst α", "exact", formula(1), worst)
    rival = examples.loc[["best_random_J_per_unit_l"]].query("alpha > 0")
    margin = exactly((rival[VARIANCE] * (2 + rival.alpha**2) / 4).min())
    yield Check("linear_optimal", "the same for the best random J", "exact", at_least(1), margin)

    names = "ou_linear", "ou_quadratic", "periodic", "warped"
    curves = pd.concat(tables[f"exact/{name}"].assign(curve=name) for name in names)
    reversible = matching(curves, alpha=0).groupby(["curve", "observable"])[VARIANCE].first()
    curves = curves.join(reversible.rename("reversible"), on=["curve", "observable"])
    largest = exactly((curves[VARIANCE] / curves.reversible).max())
    at_most_one = formula(1)._replace(accept_low=0)
    yield Check("monotone", "largest σ²(α)/σ²(0) on any curve", "exact", at_most_one, largest)
    direct, null = (examples.loc[[f"warped_{way}"]] for way in ("direct_solve", "null_space"))
    agreement = exactly(first(direct, VARIANCE) / first(null, VARIANCE))
    quantity = "warped σ² at huge α over the null-space limit"
    yield Check("monotone", quantity, "exact", formula(1), agreement)
