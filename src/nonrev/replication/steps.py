"""What the rules call, by `python -m` on this module, apart from simulations and notebooks.

Each step imports only what it needs, since every job pays for its imports.
"""

import logging
import sys
from pathlib import Path

from nonrev.replication.config.schema import Config, Trajectories
from nonrev.replication.files import DamagedFileError, NewerFormatError
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.tables.storage import Tables


def tabulate(tables: Tables, plan: str, store: str) -> None:
    from nonrev.replication.simulation.store import Store
    from nonrev.replication.tables.simulated import write_tables

    write_tables(Plan.from_json(plan), Store(Path(store)), tables)


def solve(tables: Tables, plan: str) -> None:
    from nonrev.replication.tables.curves import exact_curves

    parsed = Plan.from_json(plan)
    tables.write(f"exact/{parsed.experiment}", exact_curves(parsed))


def examples(tables: Tables, seed: str) -> None:
    from nonrev.replication.tables.curves import worked_examples

    tables.write("exact/examples", worked_examples(int(seed)))


def paths(tables: Tables, section: str, seed: str) -> None:
    from nonrev.replication.tables.paths import trajectories

    table = trajectories(Trajectories.model_validate_json(section), int(seed))
    tables.write("paths/trajectories", table)


def claims(tables: Tables, *changed: str) -> None:
    from nonrev.replication.ledger.claims import ledger

    tables.write("claims", ledger(tables, changed))


def figure(tables: Tables, pdf: str, caption: str) -> None:
    from nonrev.replication.figures.rendering import render

    render(tables, Path(pdf).with_suffix(""), Path(caption))


def report(tables: Tables, template: str, figures: str, scale: str, output: str) -> None:
    from nonrev.replication.report import build

    build(Path(template), tables, Path(figures), scale, Path(output))


def publish(tables: Tables, config: str, figures: str) -> None:
    from nonrev.replication import publishing

    publishing.publish(Config.model_validate_json(config), tables.directory.parent, Path(figures))


def main(step: str, tables: str, *arguments: str) -> None:
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("nonrev").setLevel(logging.INFO)
    try:
        globals()[step](Tables(Path(tables)), *arguments)
    except (DamagedFileError, NewerFormatError) as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main(*sys.argv[1:])
