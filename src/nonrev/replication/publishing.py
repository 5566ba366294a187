"""Put a run, or a part of it, in the places that are committed, and record how it got there."""

import shutil
import tempfile
from collections.abc import Collection, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from nonrev import locks
from nonrev.replication import catalogue, pairs
from nonrev.replication.config.schema import Config
from nonrev.replication.files import write_bytes
from nonrev.replication.seals import checksum
from nonrev.replication.simulation import machine
from nonrev.replication.simulation.store import Store
from nonrev.replication.tables import chain_errors, provenance
from nonrev.replication.tables.storage import Tables

_DERIVED = ("claims.csv", "chain_errors.csv", "provenance/chain_errors.json")
_LOCK, _HOLDER = Path(".snakemake/nonrev/publish"), "another run that is publishing"
_TOOLS = ("scipy", "pandas", "matplotlib", "snakemake", "typst")


def checksums(folder: Path) -> dict[str, str | None]:
    """Of every table and provenance file but the one that lists them."""
    return {
        str(path.relative_to(folder)): checksum(path)
        for path in sorted(folder.rglob("*"))
        if path.suffix in (".csv", ".json") and path.name != "run.json"
    }


def altered(tables: Tables, but: Collection[str] = ()) -> str:
    """Words on a published table that is no longer whole, if there is one."""
    for name, then in provenance.read(tables, "run").get("checksums", {}).items():
        if name not in but and checksum(path := tables.directory / name, trimmed=True) != then:
            return (
                f"{path} is missing, or not as the workflow published it, so nothing was drawn. "
                "Restore it, as by git checkout, or publish its experiment again."
            )
    return ""


def _copy(source: Path, destination: Path, names: Iterable[str | Path]) -> None:
    for name in names:
        write_bytes(destination / name, (source / name).read_bytes())


def _files(folder: Path, *suffixes: str) -> list[Path]:
    return [path.relative_to(folder) for path in folder.rglob("*") if path.suffix in suffixes]


def _describe(tables: Tables, config: Config, parts: Collection[str]) -> dict[str, Any]:
    """`run.json`, once these parts have been replaced. The others keep their entries."""
    present = catalogue.found_in(tables.directory)
    whole = set(parts) == {one.name for one in present}
    before = {} if whole else provenance.read(tables, "run")
    earlier = before.get("config", {})
    unrecorded = {"how": "unrecorded", "scale": earlier.get("scale")}
    entry = {"how": "together" if whole else "alone", "scale": config.scale}
    published = {one.name: unrecorded for one in present} | before.get("parts", {})
    published |= dict.fromkeys(parts, entry)
    scales = {one["scale"] for one in published.values()}
    about = provenance.of_all(tables)
    settings = earlier or config.model_dump()
    settings |= {name: one["config"] for name, one in about.items()}
    settings |= config.model_dump(include=set(parts))
    return {
        "core_hours": round(sum(one["core_seconds"] for one in about.values()) / 3600, 3),
        "machine": machine.describe() | {name: version(name) for name in _TOOLS},
        "config": settings | {"scale": scales.pop() if len(scales) == 1 else "mixed"},
        "parts": published,
        "checksums": before.get("checksums", {}),
    }


def _seal(tables: Tables, description: dict[str, Any], renewed: Collection[str]) -> None:
    """A file that stays keeps its checksum, so publishing cannot bless an altered table."""
    kept = {name: value for name, value in description["checksums"].items() if name not in renewed}
    provenance.write(tables, "run", description | {"checksums": checksums(tables.directory) | kept})


def publish_notebooks(results: Path) -> None:
    with locks.held(_LOCK, _HOLDER):
        pairs.refuse_to_erase_edits(Path("notebooks"), results / "notebooks")
        _copy(results / "notebooks", Path("notebooks"), _files(results / "notebooks", ".ipynb"))


def publish_parts(
    config: Config, results: Path, parts: Collection[str], source: Path, store: Store
) -> None:
    """Replace these parts, and rebuild the ledger, figures and report from old and new together.

    A run's own figures will not do, as they say how it differs from what was published before.
    All is built aside first, so a failure leaves what is published as it was.
    """
    from nonrev.replication.documents import rebuild

    published = Path("paper/tables")
    with (
        locks.held(_LOCK, _HOLDER),
        tempfile.TemporaryDirectory() as scratch,
    ):
        stage = Path(scratch)
        tables = Tables(stage / "tables")
        # What was published here may be from before a part existed.
        for folder in filter(Path.exists, (source / published, published)):
            shutil.copytree(folder, tables.directory, dirs_exist_ok=True)
        renewed = [name for part in parts for name in catalogue.EXPERIMENTS[part].files]
        _copy(results / "tables", tables.directory, renewed)
        if set(parts) & set(chain_errors.SOURCES) or not chain_errors.is_current(tables):
            chain_errors.write_chain_errors(tables, store)
            renewed += _DERIVED
        if words := altered(tables, but=[*renewed, "claims.csv"]):
            raise SystemExit(words.replace(str(tables.directory), str(published)))
        description = _describe(tables, config, parts)
        provenance.write(tables, "run", description)
        rebuild(tables, source, stage)
        _seal(tables, description, [*renewed, "claims.csv"])
        _copy(tables.directory, published, _files(tables.directory, ".csv", ".json"))
        _copy(
            stage / "figures", Path("figures/published"), _files(stage / "figures", ".pdf", ".png")
        )
        _copy(stage / "captions", Path("figures/published"), _files(stage / "captions", ".txt"))
        _copy(stage, Path("paper"), ["report.pdf"])
