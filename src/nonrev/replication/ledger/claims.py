"""Gather the claims of all experiments, with their checks, into one table."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from nonrev.replication import catalogue
from nonrev.replication.catalogue import Experiment
from nonrev.replication.config.loading import changed_problems
from nonrev.replication.ledger.verdict import Check, Claim, Estimate, claim_verdict
from nonrev.replication.tables import provenance
from nonrev.replication.tables.storage import Tables


def claims_in(tables: Tables) -> dict[str, Claim]:
    """Return the claims of the experiments that have results in these tables."""
    claims: dict[str, Claim] = {}
    for experiment in catalogue.found_in(tables.directory):
        if experiment.has("claims"):
            claims |= experiment.module("claims").CLAIMS
    return claims


def ledger(tables: Tables, changed: Collection[str] = ()) -> pd.DataFrame:
    """Return a row for each check. `changed` names the experiments that pose another problem."""
    claims = claims_in(tables)
    checks: list[Check] = []
    for experiment in catalogue.found_in(tables.directory):
        if experiment.has("claims"):
            checks += _checks_of(experiment, tables, changed)

    unclaimed = {check.id for check in checks} - claims.keys()
    if unclaimed:
        raise ValueError(f"There is a check of {unclaimed.pop()!r}, but no CLAIMS has that name.")

    rows = []
    for name in sorted(claims, key=lambda name: claims[name].number):
        own_checks = [check for check in checks if check.id == name]
        for check in own_checks:
            rows.append(_row(check, claims[name], claim_verdict(own_checks)))
    return pd.DataFrame(rows)


def ledger_of(tables: Tables, config_folder: Path) -> pd.DataFrame:
    """Return the ledger, and tell from the tables' own provenance which problems were changed."""
    sections = {name: provenance.plan(tables, name).section for name in provenance.of_all(tables)}
    return ledger(tables, changed_problems(config_folder, sections))


def _checks_of(experiment: Experiment, tables: Tables, changed: Collection[str]) -> list[Check]:
    """Return an experiment's checks. They are inconclusive if they rest on a changed problem."""
    module = experiment.module("claims")
    checks = list(module.checks(tables))
    rests_on = {experiment.name, *getattr(module, "ALSO_RESTS_ON", ())}
    if rests_on.isdisjoint(changed):
        return checks
    reading = "this run does not pose the paper's problem"
    # An estimate without an interval decides nothing.
    return [
        replace(check, estimate=Estimate(ours=check.estimate.ours), reading=reading)
        for check in checks
    ]


def _row(check: Check, claim: Claim, verdict_on_claim: str) -> dict[str, Any]:
    return {
        "id": check.id,
        "quantity": check.quantity,
        "basis": check.basis,
        **check.statement._asdict(),
        **check.estimate._asdict(),
        "verdict": check.verdict,
        "reading": check.reading,
        "choice": check.choice,
        "claim": claim.words,
        "claim_verdict": verdict_on_claim,
    }
