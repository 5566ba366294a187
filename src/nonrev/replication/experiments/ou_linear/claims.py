"""What the paper says of this experiment, in our words, and the checks of it."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import exactly, first, matching
from nonrev.replication.ledger.verdict import Check, Claim, formula
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "linear_limits": Claim(5, "The limits of three linear observables", "fig2_gaussian"),
}


def checks(tables: Tables) -> Iterator[Check]:
    curves = tables["exact/ou_linear"]
    for index, limit in enumerate((0, 4 / 3, 2), start=1):
        ours = exactly(round(first(matching(curves, observable=f"l{index}.x"), "limit"), 12))
        yield Check(
            "linear_limits", f"σ²(∞) for l{'₁₂₃'[index - 1]}·x", "exact", formula(limit), ours
        )
