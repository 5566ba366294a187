"""The paper's formulas and general statements, and their checks against exact values."""

import math
from collections.abc import Iterator

import pandas as pd

from nonrev.replication.ledger.estimates import VARIANCE, exactly, first, matching
from nonrev.replication.ledger.verdict import Check, Claim, at_least, formula
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "monotone": Claim(
        2,
        "A skew drift never raises σ², and the null space sets its limit",
        "fig2_gaussian",
        "gaussian-targets",
    ),
    "example_2d": Claim(
        3,
        "The formula for σ² in the two-dimensional example holds",
        "supplement/formulas",
        "gaussian-targets",
    ),
    "linear_optimal": Claim(
        4,
        "The stated J is the best for a linear observable of a Gaussian",
        "supplement/formulas",
        "gaussian-targets",
    ),
}

_EXPERIMENTS_WITH_EXACT_CURVES = ("ou_linear", "ou_quadratic", "periodic", "warped")


def _furthest_from_one(ratios: pd.Series) -> float:
    return max(ratios, key=lambda ratio: abs(ratio - 1), default=math.nan)


def _check_plane_example(examples: pd.DataFrame) -> Iterator[Check]:
    rows = examples.loc[["plane"]]
    ratios = rows[VARIANCE] / (4 * (1 + 1 / (1 + rows.alpha**2)))
    yield Check(
        id="example_2d",
        quantity="σ² over 4(1 + 1/(1+α²)), worst α",
        basis="exact",
        statement=formula(1),
        estimate=exactly(_furthest_from_one(ratios)),
    )


def _over_optimal_variance(rows: pd.DataFrame) -> pd.Series:
    """Return σ² over 4/(2 + α²), the paper's optimum for a linear observable with |l| = 1."""
    return rows[VARIANCE] * (2 + rows.alpha**2) / 4


def _check_optimal_matrix(examples: pd.DataFrame) -> Iterator[Check]:
    """Check that the paper's J attains its formula, and that no random J does better."""
    optimal = examples.loc[["optimal_J_per_unit_l"]]
    yield Check(
        id="linear_optimal",
        quantity="σ² over 4|l|²/(2+α²), worst α",
        basis="exact",
        statement=formula(1),
        estimate=exactly(_furthest_from_one(_over_optimal_variance(optimal))),
    )
    best_random = examples.loc[["best_random_J_per_unit_l"]].query("alpha > 0")
    yield Check(
        id="linear_optimal",
        quantity="the same for the best random J",
        basis="exact",
        statement=at_least(1),
        estimate=exactly(_over_optimal_variance(best_random).min()),
    )


def _check_variance_never_rises(tables: Tables) -> Iterator[Check]:
    """Check that σ²(α) ≤ σ²(0) on the exact curves of Figures 2, 3 and 5."""
    curves = pd.concat(
        tables[f"exact/{name}"].assign(curve=name) for name in _EXPERIMENTS_WITH_EXACT_CURVES
    )
    keys = ["curve", "observable"]
    reversible = matching(curves, alpha=0).groupby(keys)[VARIANCE].first()
    curves = curves.join(reversible.rename("reversible"), on=keys)
    at_most_one = formula(1)._replace(accept_low=0)
    yield Check(
        id="monotone",
        quantity="largest σ²(α)/σ²(0) on any curve",
        basis="exact",
        statement=at_most_one,
        estimate=exactly((curves[VARIANCE] / curves.reversible).max()),
    )


def _check_large_alpha_limit(examples: pd.DataFrame) -> Iterator[Check]:
    at_huge_alpha = first(examples.loc[["warped_direct_solve"]], VARIANCE)
    limit = first(examples.loc[["warped_null_space"]], VARIANCE)
    yield Check(
        id="monotone",
        quantity="warped σ² at huge α over the null-space limit",
        basis="exact",
        statement=formula(1),
        estimate=exactly(at_huge_alpha / limit),
    )


def checks(tables: Tables) -> Iterator[Check]:
    examples = tables["exact/examples"].set_index("example")
    yield from _check_plane_example(examples)
    yield from _check_optimal_matrix(examples)
    yield from _check_variance_never_rises(tables)
    yield from _check_large_alpha_limit(examples)
