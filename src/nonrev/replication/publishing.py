"""Put a run, or a part of it, in the places that are committed, and record how it got there."""

import shutil
import tempfile
from collections.abc import Collection, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nonrev import locks
from nonrev.replication import catalogue, pairs
from nonrev.replication.config.differences import differences
from nonrev.replication.config.schema import Config
from nonrev.replication.files import write_bytes
from nonrev.replication.seals import checksum
from nonrev.replication.simulation import machine
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.store import Store
from nonrev.replication.tables import chain_errors, provenance
from nonrev.replication.tables.storage import Tables

PUBLISHED_ALONE = ("runs/warped",)
"""Tables that can be published without the hours of their experiment's others."""
_PUBLISHED_TABLES = Path("paper/tables")
_PUBLISHED_FIGURES = Path("figures/published")
_CHAIN_ERROR_FILES = ("chain_errors.csv", "provenance/chain_errors.json")

_LOCK = Path(".snakemake/nonrev/publish")
_LOCK_HOLDER = "another run that is publishing"

# `run.json` records their versions, beside those of the packages that simulate.
_TOOLS = ("scipy", "pandas", "matplotlib", "snakemake", "typst")


def checksums(folder: Path) -> dict[str, str | None]:
    """Return the checksum of every table and provenance file but `run.json`, which lists them."""
    return {
        str(path.relative_to(folder)): checksum(path)
        for path in sorted(folder.rglob("*"))
        if path.suffix in (".csv", ".json") and path.name != "run.json"
    }


def altered(tables: Tables, but: Collection[str] = ()) -> str:
    """Return a message on the first published file that fails its checksum, or "" if none does.

    The files named in `but` are not checked.
    """
    recorded_checksums = provenance.read(tables, "run").get("checksums", {})
    for name, recorded in recorded_checksums.items():
        path = tables.directory / name
        if name not in but and checksum(path, trimmed=True) != recorded:
            return (
                f"{path} is missing, or not as the workflow published it, so nothing was drawn. "
                "Restore it, as by git checkout, or publish its experiment again."
            )
    return ""


def incomplete(tables: Tables) -> str:
    """Return a message on the first table that a published experiment lacks, or "" if none does."""
    for experiment in catalogue.found_in(tables.directory):
        for name in experiment.tables:
            if tables.path(name).exists():
                continue
            part = name if name in PUBLISHED_ALONE else experiment.name
            return (
                f"{tables.path(name)} is missing, as the tables there predate it. Add it with the "
                f"target {target_of_part(part)}, at their scale and settings."
            )
    return ""


def target_of_part(part: str) -> str:
    """Return the name of the rule that publishes an experiment or a table."""
    return "publish_" + part.replace("/", "_")


def _copy(source: Path, destination: Path, names: Iterable[str | Path]) -> None:
    for name in names:
        write_bytes(destination / name, (source / name).read_bytes())


def _copy_by_suffix(source: Path, destination: Path, *suffixes: str) -> None:
    names = [path.relative_to(source) for path in source.rglob("*") if path.suffix in suffixes]
    _copy(source, destination, names)


def _describe_run(tables: Tables, config: Config, parts: Collection[str]) -> dict[str, Any]:
    """Return `run.json`, once these parts have been replaced. The others keep their entries."""
    present = [experiment.name for experiment in catalogue.found_in(tables.directory)]
    replaces_all = set(parts) == set(present)
    previous = {} if replaces_all else provenance.read(tables, "run")
    previous_config = previous.get("config", {})

    # How each experiment was published, and at which scale. A later line overrides an earlier one.
    unrecorded = {"how": "unrecorded", "scale": previous_config.get("scale")}
    origins = dict.fromkeys(present, unrecorded)
    origins |= previous.get("parts", {})
    for part in parts:
        origins[part] = {"how": "together" if replaces_all else "alone", "scale": config.scale}
    scales = {origin["scale"] for origin in origins.values()}

    records = provenance.of_all(tables)
    settings = previous_config or config.model_dump()
    settings |= {name: record["config"] for name, record in records.items()}
    settings |= config.model_dump(include=set(parts))
    settings["scale"] = scales.pop() if len(scales) == 1 else "mixed"

    core_seconds = sum(record["core_seconds"] for record in records.values())
    return {
        "core_hours": round(core_seconds / 3600, 3),
        "machine": machine.describe() | {name: version(name) for name in _TOOLS},
        "config": settings,
        "parts": origins,
        "checksums": previous.get("checksums", {}),
    }


def _record_checksums(
    tables: Tables, description: dict[str, Any], renewed: Collection[str]
) -> None:
    """Write `run.json` with new checksums for the renewed files.

    Any other file keeps its checksum, so that publishing cannot make an altered table pass.
    """
    kept = {name: value for name, value in description["checksums"].items() if name not in renewed}
    provenance.write(tables, "run", description | {"checksums": checksums(tables.directory) | kept})


def files_of_part(part: str) -> list[str]:
    """Return the files of an experiment, or of one computed table such as "runs/warped"."""
    return catalogue.EXPERIMENTS[part].files if part in catalogue.EXPERIMENTS else [f"{part}.csv"]


def _check_same_settings(tables: Tables, config: Config, table: str) -> None:
    """Exit unless a table that is published alone has the settings of its experiment's others."""
    name = catalogue.experiment_of(table).name
    changes = differences(Plan.of(name, config).settings, provenance.settings(tables, name) or {})
    if changes:
        raise SystemExit(f"{table} would not match the published {name}, as it has {changes}.")


def _stage_tables(
    staged: Tables, results: Path, parts: Collection[str], source: Path, store: Store
) -> list[str]:
    """Fill `staged` with the published tables, and replace these parts by those in `results`.

    Return the names of the files that are renewed. The ledger, which is still to be built, is one.
    """
    # The workflow's own copy comes first, as what was published here may predate an experiment.
    for folder in (source / _PUBLISHED_TABLES, _PUBLISHED_TABLES):
        if folder.exists():
            shutil.copytree(folder, staged.directory, dirs_exist_ok=True)
    renewed = [name for part in parts for name in files_of_part(part)]
    _copy(results / "tables", staged.directory, renewed)
    if set(parts) & set(chain_errors.SOURCES) or not chain_errors.is_current(staged):
        chain_errors.write_chain_errors(staged, store)
        renewed += _CHAIN_ERROR_FILES
    return [*renewed, "claims.csv"]


def publish_notebooks(results: Path) -> None:
    """Copy a run's executed notebooks into `notebooks/`, unless that would erase an edit."""
    with locks.held(_LOCK, _LOCK_HOLDER):
        pairs.refuse_to_erase_edits(Path("notebooks"), results / "notebooks")
        _copy_by_suffix(results / "notebooks", Path("notebooks"), ".ipynb")


def publish_parts(
    config: Config, results: Path, parts: Collection[str], source: Path, store: Store
) -> None:
    """Replace these experiments or tables, and rebuild the ledger, figures and documents.

    A run's own figures will not do, as they say how it differs from what was published before.
    All is built in a temporary folder first, so a failure leaves what is published as it was.
    """
    from nonrev.replication.documents import rebuild

    with locks.held(_LOCK, _LOCK_HOLDER), tempfile.TemporaryDirectory() as scratch:
        stage = Path(scratch)
        tables = Tables(stage / "tables")
        renewed = _stage_tables(tables, results, parts, source, store)
        message = altered(tables, but=renewed)
        if message:
            raise SystemExit(message.replace(str(tables.directory), str(_PUBLISHED_TABLES)))

        experiments = [part for part in parts if part in catalogue.EXPERIMENTS]
        for table in set(parts) - set(experiments):
            _check_same_settings(tables, config, table)
        description = _describe_run(tables, config, experiments)
        provenance.write(tables, "run", description)
        rebuild(tables, source, stage)
        _record_checksums(tables, description, renewed)

        _copy_by_suffix(tables.directory, _PUBLISHED_TABLES, ".csv", ".json")
        _copy_by_suffix(stage / "figures", _PUBLISHED_FIGURES, ".pdf", ".png")
        _copy_by_suffix(stage / "captions", _PUBLISHED_FIGURES, ".txt")
        _copy(stage, Path("paper"), [f"{name}.pdf" for name in catalogue.DOCUMENTS])
