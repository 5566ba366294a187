"""Copy a run to the places that are committed."""

import json
from importlib.metadata import version
from pathlib import Path

from nonrev.replication import machine
from nonrev.replication.config.schema import EXPERIMENTS, Config
from nonrev.replication.files import write_bytes, write_json
from nonrev.replication.tables.storage import FORMAT_VERSION


def experiment_provenance(tables: Path) -> dict[str, dict]:
    folder = tables / "provenance"
    return {name: json.loads((folder / f"{name}.json").read_bytes()) for name in EXPERIMENTS}


def _copy(source: Path, destination: Path, *suffixes: str) -> None:
    for path in source.rglob("*"):
        if path.suffix in suffixes:
            write_bytes(destination / path.relative_to(source), path.read_bytes())


def publish(config: Config, results: Path, figures: Path) -> None:
    _copy(figures, Path("figures/published"), ".pdf", ".png")
    _copy(results / "tables", Path("paper/tables"), ".csv", ".json")
    _copy(results / "notebooks", Path("notebooks"), ".ipynb")
    write_bytes(Path("paper/report.pdf"), (results / "report.pdf").read_bytes())
    seconds = sum(one["core_seconds"] for one in experiment_provenance(results / "tables").values())
    tools = {
        name: version(name) for name in ("scipy", "pandas", "matplotlib", "snakemake", "typst")
    }
    provenance = {
        "format_version": FORMAT_VERSION,
        "core_hours": round(seconds / 3600, 3),
        "machine": machine.describe() | tools,
        "config": config.model_dump(),
    }
    write_json(Path("paper/tables/provenance/run.json"), provenance)
