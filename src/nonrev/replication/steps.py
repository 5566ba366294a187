"""What the rules call, by `python -m` on this module, apart from simulations and notebooks.

The command line is the name of a function here, a folder of tables, and the function's other
arguments, of which "@file" stands for the lines of that file. Each step imports only what it needs,
since every job pays for its imports.
"""

import argparse
import json
import logging
from pathlib import Path

from nonrev.replication.catalogue import EXPERIMENTS
from nonrev.replication.files import DamagedFileError, NewerFormatError
from nonrev.replication.tables.storage import Tables


def tabulate(tables: Tables, plan: str, store: str) -> None:
    """Write the tables of an experiment's simulated points. `plan` is a `Plan` as JSON."""
    from nonrev.replication.simulation.plan import Plan
    from nonrev.replication.simulation.store import Store
    from nonrev.replication.tables.simulated import write_tables

    write_tables(Plan.from_json(plan), Store(Path(store)), tables)


def solve(tables: Tables, kind: str, plan: str) -> None:
    """Write an experiment's table of a kind that needs no store, such as "exact"."""
    from nonrev.replication.simulation.plan import Plan

    parsed = Plan.from_json(plan)
    tables.write(f"{kind}/{parsed.experiment}", parsed.computed(kind))


def chain_errors(tables: Tables, store: str) -> None:
    """Write each chain's own error, at the best step sizes on the warped Gaussian."""
    from nonrev.replication.simulation.store import Store
    from nonrev.replication.tables.chain_errors import write_chain_errors

    write_chain_errors(tables, Store(Path(store)))


def claims(tables: Tables, source: str, output: str) -> None:
    """Write the ledger into the folder of `output`. `source` is the folder of the workflow."""
    from nonrev.replication.ledger.claims import ledger_of

    Tables(Path(output).parent).write("claims", ledger_of(tables, Path(source, "config")))


def figure(
    tables: Tables, experiment: str, pdf: str, caption: str, style: str, changes: str = ""
) -> None:
    """Draw the figure that `pdf` names, as PDF and PNG, and write its caption. `style` is JSON."""
    from nonrev.replication.figures.rendering import render
    from nonrev.replication.figures.style import Style

    stem = Path(pdf).with_suffix("")
    render(EXPERIMENTS[experiment], tables, stem, Path(caption), changes, Style(*json.loads(style)))


def report(tables: Tables, templates: str, results: str, figures: str, scale: str = "") -> None:
    """Typeset both documents into `results`, which holds the ledger and the captions."""
    from nonrev.replication.report import Material, build_all

    ledger = Tables(Path(results, "tables"))["claims"]
    material = Material(tables, ledger, Path(figures), Path(results, "captions"))
    build_all(Path(templates), material, scale or None, Path(results))


def animation(_tables: Tables, output: str, seed: str) -> None:
    """Write the README's animation."""
    from nonrev.replication.figures.clouds import write_animation

    write_animation(Path(output), int(seed))


def compare(published: Tables, settings: str, style: str) -> None:
    """Draw several runs together. `settings` is JSON, with the runs, experiments and labels."""
    from nonrev.replication import comparison
    from nonrev.replication.figures.style import Style

    runs, experiments, labels = json.loads(settings)
    comparison.compare(published.directory, runs, experiments, labels, Style(*json.loads(style)))


def publish_parts(tables: Tables, config: str, source: str, store: str, *parts: str) -> None:
    """Publish these experiments of the run whose tables are given. `config` is JSON."""
    from nonrev.replication import publishing
    from nonrev.replication.config.schema import whole_schema
    from nonrev.replication.simulation.store import Store

    settings = whole_schema().model_validate_json(config)
    results = tables.directory.parent
    publishing.publish_parts(settings, results, parts, Path(source), Store(Path(store)))


def publish_notebooks(tables: Tables) -> None:
    """Publish the notebooks of the run whose tables are given."""
    from nonrev.replication import publishing

    publishing.publish_notebooks(tables.directory.parent)


def verify(tables: Tables, settings: str, workers: str) -> None:
    """Check the published results, and exit with 1 if any check fails."""
    from nonrev.replication.config.schema import Verify
    from nonrev.replication.verification import whole

    source = tables.directory.parents[1]
    if not whole.verify(source, Verify.model_validate_json(settings), int(workers)):
        raise SystemExit(1)


def main(step: str, tables: str, *arguments: str) -> None:
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("nonrev").setLevel(logging.INFO)
    try:
        globals()[step](Tables(Path(tables)), *arguments)
    except (DamagedFileError, NewerFormatError) as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, fromfile_prefix_chars="@")
    parser.add_argument("arguments", nargs="+")
    main(*parser.parse_args().arguments)
