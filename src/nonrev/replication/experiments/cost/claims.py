"""The paper's claims about Euler's scheme in Figures 7 and 8, and their checks."""

import math
from collections.abc import Iterator

from nonrev.replication.ledger.estimates import exactly, first, matching
from nonrev.replication.ledger.gains import PAPER_CHAINS, gain, minima_of, paper_spread
from nonrev.replication.ledger.verdict import (
    Check,
    Claim,
    Estimate,
    at_least,
    normal_spread,
    order_of_magnitude,
    simulated_ratio,
)
from nonrev.replication.tables.selection import confirmed_minima, stable_rows
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "euler_vs_reversible": Claim(
        16,
        "On the warped Gaussian, the drift lowers Euler's error tenfold at equal cost",
        "fig7_cost_warped",
        "euler-cost",
    ),
    "euler_vs_mala": Claim(
        17,
        "On the warped Gaussian, Euler's scheme at α = 5 beats MALA by 8.8",
        "fig7_cost_warped",
        "euler-cost",
    ),
    "euler_gaussian": Claim(
        19,
        "On the standard Gaussian, the drift gains little under Euler's scheme",
        "fig8_cost_gaussian",
        "euler-cost",
    ),
    "euler_gaussian_best": Claim(
        20,
        "On the standard Gaussian, Euler's error is least at α = 25",
        "fig8_cost_gaussian",
        "euler-cost",
    ),
    "euler_stability": Claim(
        21,
        "On the standard Gaussian, Euler's scheme at α = 25 blows up beyond Δt = 10⁻³",
        "fig8_cost_gaussian",
        "euler-cost",
    ),
}


def _check_warped_gains(tables: Tables) -> Iterator[Check]:
    euler = minima_of(tables, "cost", "warped", "euler")
    yield Check(
        id="euler_vs_reversible",
        quantity="least MSE, α=0 over the best α",
        basis="simulated",
        statement=order_of_magnitude(10),
        estimate=gain(matching(euler, alpha=0), euler),
    )
    mala = minima_of(tables, "cost", "warped", "metropolis")
    euler_at_5 = matching(euler, alpha=5)
    yield Check(
        id="euler_vs_mala",
        quantity="least MSE, MALA over Euler at α=5",
        basis="simulated",
        statement=simulated_ratio(8.8, paper_spread(tables, mala, euler_at_5)),
        estimate=gain(mala, euler_at_5),
    )


def _check_gaussian_gains(tables: Tables) -> Iterator[Check]:
    minima = matching(confirmed_minima(tables["cost"]), target="gaussian")
    at_25 = matching(minima, alpha=25)
    yield Check(
        id="euler_gaussian",
        quantity="least MSE, best reversible chain over α=25",
        basis="simulated",
        statement=order_of_magnitude(1),
        estimate=gain(matching(minima, alpha=0), at_25),
    )
    yield Check(
        id="euler_gaussian_best",
        quantity="least MSE, best other α over α=25",
        basis="simulated",
        statement=at_least(1),
        estimate=gain(minima[minima.alpha != 25], at_25),
        by_chance_from=1 / normal_spread(PAPER_CHAINS).high,
    )


def _is_power_of_ten(value: float) -> bool:
    return math.log10(value) % 1 == 0


def _check_stability_limit(tables: Tables) -> Iterator[Check]:
    statement = order_of_magnitude(1e-3)
    limit = first(matching(tables["exact/cost"], alpha=25), "stability_limit")
    yield Check(
        id="euler_stability",
        quantity="stability limit at α=25",
        basis="exact",
        statement=statement,
        estimate=exactly(limit),
    )
    stable = stable_rows(matching(tables["cost"], target="gaussian", scheme="euler", alpha=25))
    largest_dt = max(filter(_is_power_of_ten, stable["dt"]), default=math.nan)
    yield Check(
        id="euler_stability",
        quantity="last step that was stable",
        basis="simulated",
        statement=statement,
        estimate=Estimate(ours=largest_dt, low=largest_dt, high=largest_dt),
        reading="the paper reports what it saw at powers of ten",
    )


def checks(tables: Tables) -> Iterator[Check]:
    yield from _check_warped_gains(tables)
    yield from _check_gaussian_gains(tables)
    yield from _check_stability_limit(tables)
