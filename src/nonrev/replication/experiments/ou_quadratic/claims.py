"""What the paper says of this experiment, in our words, and the checks of it."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import VARIANCE, exactly, first, matching, measured, normal
from nonrev.replication.ledger.verdict import Check, Claim, formula
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "quadratic_values": Claim(6, "The values of σ² for a quadratic observable", "fig2_gaussian"),
    "quadratic_gain": Claim(7, "Its relative gain", "fig2_gaussian"),
}


def checks(tables: Tables) -> Iterator[Check]:
    start = matching(tables["exact/ou_quadratic"], alpha=0)
    printed = (VARIANCE, "σ²(0)", 30), ("limit", "σ²(∞)", 25), ("lower_bound", "lower bound", 20)
    for column, name, value in printed:
        ours = exactly(first(start, column))
        yield Check("quadratic_values", f"{name} for x·M₁x", "exact", formula(value), ours)
    ours = normal(*measured(tables["ou_quadratic"], VARIANCE, alpha=0))
    yield Check("quadratic_values", "σ²(0) for x·M₁x", "simulated", formula(30), ours)
    left = exactly(first(start, "limit") / first(start, VARIANCE))
    yield Check("quadratic_gain", "σ²(∞)/σ²(0) for x·M₁x", "exact", formula(25 / 30), left)
