"""The paper's claims, in our words, and the ledger of their checks."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nonrev.replication.config.loading import changed_problems
from nonrev.replication.ledger import cost, examples, theory
from nonrev.replication.ledger.verdict import Check, Estimate, claim_verdict
from nonrev.replication.tables import provenance
from nonrev.replication.tables.storage import Tables

CLAIMS = {
    "drift_condition": "Every confining polynomial meets the drift condition",
    "monotone": "A skew drift never raises σ², and the null space sets its limit",
    "example_2d": "The formula of the two-dimensional example",
    "linear_optimal": "The best J for a linear observable",
    "linear_limits": "The limits of three linear observables",
    "quadratic_values": "The values of σ² for a quadratic observable",
    "quadratic_gain": "Its relative gain",
    "periodic_reduction": "The periodic example gains two orders of magnitude",
    "periodic_unbiased": "It shows no bias",
    "warped_reduction": "The warped Gaussian gains a factor 80",
    "warped_bias": "Its bias grows with α",
    "metropolis_worse": "With an accept test, σ² grows with α",
    "dimer_reduction": "The dimer's σ² falls by 66% and 50%",
    "euler_vs_reversible": "At equal cost, the skew drift gains an order of magnitude",
    "euler_vs_mala": "Euler's scheme at α = 5 beats MALA by 8.8",
    "euler_best_alpha": "Its best α is 10",
    "euler_gaussian": "On the standard Gaussian it gains little",
    "euler_stability": "There α = 25 blows up beyond a step of 10⁻³",
    "splitting_warped": "Splitting beats MALA by 13 on the warped Gaussian",
    "splitting_gaussian": "Splitting beats MALA by 20 on the standard Gaussian",
    "splitting_vs_euler": "Its error is an order of magnitude below Euler's",
    "splitting_stable": "It is stable at Δt = 0.1 and large α",
}

# Each source of checks, and the experiments that must pose the paper's problem for it.
_SOURCES: dict[Callable[[Tables], Iterator[Check]], set[str]] = {
    theory.drift_condition: {"readings"},
    theory.general: set(),
    theory.linear: {"ou_linear"},
    theory.quadratic: {"ou_quadratic"},
    examples.periodic: {"periodic"},
    examples.warped: {"warped"},
    examples.dimer: {"dimer"},
    cost.euler: {"cost"},
    cost.splitting: {"cost", "splitting", "readings"},
    cost.stability: {"readings"},
}


def _checks(tables: Tables, changed: Collection[str]) -> Iterator[Check]:
    for source, experiments in _SOURCES.items():
        for check in source(tables):
            if experiments.isdisjoint(changed):
                yield check
            else:
                reading = "this run does not pose the paper's problem"
                yield replace(check, estimate=Estimate(check.estimate.ours), reading=reading)


def ledger(tables: Tables, changed: Collection[str] = ()) -> pd.DataFrame:
    """A row for each check. `changed` names the experiments that pose another problem."""
    everything, rows = list(_checks(tables, changed)), []
    for name, words in CLAIMS.items():
        checks = [check for check in everything if check.id == name]
        rows += [
            {"id": name, "quantity": check.quantity, "basis": check.basis}
            | check.statement._asdict()
            | check.estimate._asdict()
            | {"verdict": check.verdict, "reading": check.reading, "choice": check.choice}
            | {"claim": words, "claim_verdict": claim_verdict(checks)}
            for check in checks
        ]
    return pd.DataFrame(rows)


def ledger_of(tables: Tables, config_folder: Path) -> pd.DataFrame:
    """The ledger, with the changed problems told from the tables' own provenance."""
    given = {name: provenance.plan(tables, name).section for name in provenance.of_all(tables)}
    return ledger(tables, changed_problems(config_folder, given))
