"""The paper's claims about Figure 2(b), and their checks."""

from collections.abc import Iterator

from nonrev.replication.ledger.estimates import VARIANCE, exactly, first, matching, measured, normal
from nonrev.replication.ledger.verdict import Check, Claim, formula
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "quadratic_values": Claim(
        6,
        "On a Gaussian, σ² of a quadratic observable falls from 30 to 25",
        "fig2_gaussian",
        "errors",
    ),
    "quadratic_gain": Claim(
        7,
        "On a Gaussian, σ² of that quadratic observable falls by a sixth",
        "fig2_gaussian",
        "gaussian-targets",
    ),
}

_PAPER_VARIANCE = 30  # at α = 0
_PAPER_LIMIT = 25  # as α → ∞
_PAPER_LOWER_BOUND = 20


def _check_exact_value(name: str, *, paper: float, ours: float) -> Check:
    return Check(
        id="quadratic_values",
        quantity=f"{name} for x·M₁x",
        basis="exact",
        statement=formula(paper),
        estimate=exactly(ours),
    )


def checks(tables: Tables) -> Iterator[Check]:
    reversible = matching(tables["exact/ou_quadratic"], alpha=0)
    variance = first(reversible, VARIANCE)
    limit = first(reversible, "limit")
    lower_bound = first(reversible, "lower_bound")

    yield _check_exact_value("σ²(0)", paper=_PAPER_VARIANCE, ours=variance)
    yield _check_exact_value("σ²(∞)", paper=_PAPER_LIMIT, ours=limit)
    yield _check_exact_value("lower bound", paper=_PAPER_LOWER_BOUND, ours=lower_bound)
    yield Check(
        id="quadratic_values",
        quantity="σ²(0) for x·M₁x",
        basis="simulated",
        statement=formula(_PAPER_VARIANCE),
        estimate=normal(*measured(tables["ou_quadratic"], VARIANCE, alpha=0)),
    )
    yield Check(
        id="quadratic_gain",
        quantity="σ²(∞)/σ²(0) for x·M₁x",
        basis="exact",
        statement=formula(_PAPER_LIMIT / _PAPER_VARIANCE),
        estimate=exactly(limit / variance),
    )
