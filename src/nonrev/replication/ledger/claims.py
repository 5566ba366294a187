"""The paper's claims, each set beside what the tables say."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import pandas as pd

from nonrev.replication.ledger.estimates import (
    exactly,
    first,
    least_error,
    matching,
    measured,
    normal,
    percent_fall,
    ratio,
    variance_ratio,
)
from nonrev.replication.ledger.verdict import (
    Z_95,
    Claim,
    Estimate,
    Statement,
    at_least,
    formula,
    order_of_magnitude,
    simulated_ratio,
)
from nonrev.replication.tables.selection import confirmed_minima
from nonrev.replication.tables.storage import Tables

_VARIANCE = "asymptotic_variance"
_PAPER_TIME = 1e5


def _furthest_from_one(ratios: pd.Series) -> Estimate:
    return exactly(max(ratios, key=lambda value: abs(value - 1), default=math.nan))


def _exact_gain(curve: pd.DataFrame) -> Estimate:
    at_0, at_10 = (first(matching(curve, paper_alpha=alpha), _VARIANCE) for alpha in (0, 10))
    return exactly(at_0 / at_10)


def _theory(tables: Tables) -> Iterator[Claim]:
    examples = tables["exact/examples"].set_index("example")
    plane, best = examples.loc[["plane"]], examples.loc[["optimal_J_per_unit_l"]]
    worst = _furthest_from_one(plane[_VARIANCE] / (4 * (1 + 1 / (1 + plane.alpha**2))))
    yield Claim("example_2d", "σ² over 4(1 + 1/(1+α²)), worst α", "exact", formula(1), worst)
    worst = _furthest_from_one(best[_VARIANCE] * (2 + best.alpha**2) / 4)
    yield Claim("linear_optimal", "σ² over 4|l|²/(2+α²), worst α", "exact", formula(1), worst)
    rival = examples.loc[["best_random_J_per_unit_l"]].query("alpha > 0")
    margin = exactly((rival[_VARIANCE] * (2 + rival.alpha**2) / 4).min())
    yield Claim("linear_optimal", "the same for the best random J", "exact", at_least(1), margin)

    names = "ou_linear", "ou_quadratic", "periodic", "warped"
    curves = pd.concat(tables[f"exact/{name}"].assign(curve=name) for name in names)
    reversible = matching(curves, alpha=0).groupby(["curve", "observable"])[_VARIANCE].first()
    curves = curves.join(reversible.rename("reversible"), on=["curve", "observable"])
    largest = exactly((curves[_VARIANCE] / curves.reversible).max())
    at_most_one = formula(1)._replace(accept_low=0)
    yield Claim("monotone", "largest σ²(α)/σ²(0) on any curve", "exact", at_most_one, largest)
    direct, null = (examples.loc[[f"warped_{way}"]] for way in ("direct_solve", "null_space"))
    agreement = exactly(first(direct, _VARIANCE) / first(null, _VARIANCE))
    quantity = "warped σ² at huge α over the null-space limit"
    yield Claim("monotone", quantity, "exact", formula(1), agreement)


def _ou_linear(tables: Tables) -> Iterator[Claim]:
    curves = tables["exact/ou_linear"]
    for index, limit in enumerate((0, 4 / 3, 2), start=1):
        ours = exactly(round(first(matching(curves, observable=f"l{index}.x"), "limit"), 12))
        yield Claim("linear_limits", f"σ²(∞) for l{index}·x", "exact", formula(limit), ours)


def _ou_quadratic(tables: Tables) -> Iterator[Claim]:
    start = matching(tables["exact/ou_quadratic"], alpha=0)
    printed = (_VARIANCE, "σ²(0)", 30), ("limit", "σ²(∞)", 25), ("lower_bound", "lower bound", 20)
    for column, name, value in printed:
        ours = exactly(first(start, column))
        yield Claim("quadratic_values", f"{name} for x·M₁x", "exact", formula(value), ours)
    ours = normal(*measured(tables["ou_quadratic"], _VARIANCE, alpha=0))
    yield Claim("quadratic_values", "σ²(0) for x·M₁x", "simulated", formula(30), ours)


def _periodic(tables: Tables) -> Iterator[Claim]:
    points, curves = (
        matching(tables[name], observable="f") for name in ("periodic", "exact/periodic")
    )
    for reading, assumed in (
        ("printed", ""),
        ("scaled", "the drift is −β(I + αJ)∇V, at step Δt/β"),
    ):
        quantity, rows = f"σ²(0)/σ²(10), {reading} drift", matching(points, reading=reading)
        gains = {
            "exact": _exact_gain(matching(curves, reading=reading)),
            "simulated": variance_ratio(rows, 0, 10, axis="paper_alpha"),
        }
        for basis, gain in gains.items():
            yield Claim(
                "periodic_reduction", quantity, basis, order_of_magnitude(100), gain, assumed
            )
    rows = matching(points, reading="printed", paper_alpha=10)
    mean, error = measured(rows, "mean")
    band = Z_95 * math.sqrt(abs(first(rows, _VARIANCE)) / _PAPER_TIME) or math.nan
    bias = normal((mean - first(rows, "exact_mean")) / band, error / band)
    quantity = "bias of f at α=10 over the band's half-width"
    yield Claim("periodic_unbiased", quantity, "simulated", Statement(0, -1, 1), bias)


def _warped(tables: Tables) -> Iterator[Claim]:
    euler, adjusted = (matching(tables["warped"], scheme=name) for name in ("euler", "metropolis"))
    gains = {
        "exact": _exact_gain(tables["exact/warped"]),
        "simulated": variance_ratio(euler, 0, 10),
    }
    for basis, gain in gains.items():
        yield Claim("warped_reduction", "σ²(0)/σ²(10)", basis, simulated_ratio(80, 1000), gain)
    (at_0, error_0), (at_10, error_10) = (measured(euler, "mean", alpha=alpha) for alpha in (0, 10))
    truth = first(euler, "exact_mean")
    growth = normal(abs(at_10 - truth) - abs(at_0 - truth), math.hypot(error_0, error_10))
    yield Claim("warped_bias", "|bias| at α=10 less that at α=0", "simulated", at_least(0), growth)
    quantity, loss = "σ²(10)/σ²(0) with accept-reject", variance_ratio(adjusted, 10, 0)
    yield Claim("metropolis_worse", quantity, "simulated", at_least(1), loss)


def _dimer(tables: Tables) -> Iterator[Claim]:
    table = tables["dimer"]
    assumed = f"the box is {first(table, 'box'):g} and w is {first(table, 'w'):g}"
    for matrix, remaining in (("J1", 0.34), ("J2", 0.5)):
        # The paper does not say how many batches it used; it is granted its smallest ensemble.
        printed = Statement(*percent_fall(simulated_ratio(remaining, 256)))
        ours = Estimate(*percent_fall(variance_ratio(matching(table, J=matrix), 10, 0)))
        quantity = f"fall of σ² from α=0 to 10 with {matrix}, %"
        yield Claim("dimer_reduction", quantity, "simulated", printed, ours, assumed)


def _cost(tables: Tables) -> Iterator[Claim]:
    minima = confirmed_minima(tables["cost"])
    warped, gaussian = (matching(minima, target=name) for name in ("warped", "gaussian"))
    euler, mala = matching(warped, scheme="euler"), matching(warped, scheme="metropolis")
    gain = ratio(least_error(mala), measured(euler, "mse", alpha=5))
    quantity = "least MSE, MALA over Euler at α=5"
    yield Claim("euler_vs_mala", quantity, "simulated", simulated_ratio(8.8, 256), gain)
    lead = ratio(least_error(euler[euler.alpha != 10]), measured(euler, "mse", alpha=10))
    yield Claim(
        "euler_vs_mala", "least MSE, best other α over α=10", "simulated", at_least(1), lead
    )

    gain = ratio(least_error(matching(gaussian, alpha=0)), measured(gaussian, "mse", alpha=25))
    quantity = "least MSE, best reversible chain over α=25"
    yield Claim("euler_gaussian", quantity, "simulated", order_of_magnitude(1), gain)
    limit = exactly(first(matching(tables["exact/cost"], alpha=25), "stability_limit"))
    quantity = "largest stable step at α=25"
    yield Claim("euler_gaussian", quantity, "exact", order_of_magnitude(1e-3), limit)


def _splitting(tables: Tables) -> Iterator[Claim]:
    table = tables["splitting"]
    for target, factor in (("warped", 13), ("gaussian", 20)):
        minima = matching(confirmed_minima(table), target=target)
        errors = (
            least_error(matching(minima, scheme=name)) for name in ("metropolis", "splitting")
        )
        quantity, printed = "least MSE, MALA over splitting", simulated_ratio(factor, 256)
        yield Claim(f"splitting_{target}", quantity, "simulated", printed, ratio(*errors))
    for target in ("warped", "gaussian"):
        rows = matching(table, target=target, scheme="splitting", stage="coarse", dt=0.1)
        count = float(rows.blown_up.sum()) if len(rows) else math.nan
        lost = Estimate(count, count, count)
        quantity = f"chains lost at Δt=0.1, {target}, α up to {table.alpha.max():g}"
        yield Claim("splitting_stable", quantity, "simulated", Statement(0, 0, 0), lost)


_SOURCES: dict[str, Callable[[Tables], Iterator[Claim]]] = {
    "theory": _theory,
    "ou_linear": _ou_linear,
    "ou_quadratic": _ou_quadratic,
    "periodic": _periodic,
    "warped": _warped,
    "dimer": _dimer,
    "cost": _cost,
    "splitting": _splitting,
}


def ledger(tables: Tables, changed: Collection[str] = ()) -> pd.DataFrame:
    """`changed` names the experiments that pose another problem than the paper's."""
    rows = []
    for experiment, source in _SOURCES.items():
        for claim in source(tables):
            if experiment in changed:
                reading = "this run does not pose the paper's problem"
                claim = replace(claim, estimate=Estimate(claim.estimate.ours), reading=reading)
            rows.append(
                {"id": claim.id, "quantity": claim.quantity, "basis": claim.basis}
                | claim.statement._asdict()
                | claim.estimate._asdict()
                | {"verdict": claim.verdict, "reading": claim.reading}
            )
    return pd.DataFrame(rows)
