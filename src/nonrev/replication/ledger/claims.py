"""Gather the claims of all experiments, with their checks, into one table."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nonrev.replication import catalogue
from nonrev.replication.catalogue import Experiment
from nonrev.replication.config.loading import changed_problems
from nonrev.replication.ledger.verdict import Check, Estimate, claim_verdict
from nonrev.replication.tables import provenance
from nonrev.replication.tables.storage import Tables


def _checks(experiment: Experiment, tables: Tables, changed: Collection[str]) -> Iterator[Check]:
    own = experiment.module("claims")
    rests_on = {experiment.name, *getattr(own, "ALSO_RESTS_ON", ())}
    for check in own.checks(tables):
        if rests_on.isdisjoint(changed):
            yield check
        else:
            reading = "this run does not pose the paper's problem"
            yield replace(check, estimate=Estimate(check.estimate.ours), reading=reading)


def ledger(tables: Tables, changed: Collection[str] = ()) -> pd.DataFrame:
    """A row for each check. `changed` names the experiments that pose another problem."""
    experiments = [one for one in catalogue.found_in(tables.directory) if one.has("claims")]
    claims = {name: c for one in experiments for name, c in one.module("claims").CLAIMS.items()}
    everything, rows = [c for one in experiments for c in _checks(one, tables, changed)], []
    if unclaimed := {check.id for check in everything} - claims.keys():
        raise ValueError(f"There is a check of {unclaimed.pop()!r}, but no CLAIMS has that name.")
    for name, claim in sorted(claims.items(), key=lambda entry: entry[1].number):
        checks = [check for check in everything if check.id == name]
        rows += [
            {"id": name, "quantity": check.quantity, "basis": check.basis}
            | check.statement._asdict()
            | check.estimate._asdict()
            | {"verdict": check.verdict, "reading": check.reading, "choice": check.choice}
            | {"claim": claim.words, "claim_verdict": claim_verdict(checks)}
            for check in checks
        ]
    return pd.DataFrame(rows)


def ledger_of(tables: Tables, config_folder: Path) -> pd.DataFrame:
    """The ledger, with the changed problems told from the tables' own provenance."""
    given = {name: provenance.plan(tables, name).section for name in provenance.of_all(tables)}
    return ledger(tables, changed_problems(config_folder, given))
