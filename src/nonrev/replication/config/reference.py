"""Print docs/config.md's tables of keys: `python -m` on this module, with the config folder."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from nonrev.replication.config.differences import shown
from nonrev.replication.config.loading import load
from nonrev.replication.config.schema import SCALES, sections

# A list with more entries or characters than these would not fit in a cell.
_MOST_ENTRIES = 8
_MOST_CHARACTERS = 59


def _cell(value: Any) -> str:
    if isinstance(value, list) and (
        len(value) > _MOST_ENTRIES or len(str(value)) > _MOST_CHARACTERS
    ):
        return "see its `config.yaml`"
    return shown(value)


def _table(title: str, by_scale: Sequence[BaseModel]) -> str:
    """Return the table of one section, which is given at each of the scales."""
    lines = [f"### {title}\n", f"| key | meaning | {' / '.join(SCALES)} |", "| --- | --- | --- |"]
    for key, field in type(by_scale[0]).model_fields.items():
        if key in sections():
            continue  # it has a table of its own
        values = [_cell(getattr(section, key)) for section in by_scale]
        if len(set(values)) == 1:
            values = values[:1]
        lines.append(f"| `{key}` | {field.description} | {' / '.join(values)} |")
    return "\n".join(lines)


def tables_of_keys(directory: Path) -> str:
    """Return a Markdown table for the top level of the config, and one for each section."""
    configs = [load(directory, {"scale": scale}) for scale in SCALES]
    tables = [_table("Top level", configs)]
    for name in sections():
        tables.append(_table(f"`{name}`", [getattr(config, name) for config in configs]))
    return "\n\n".join(tables)


if __name__ == "__main__":
    print(tables_of_keys(Path(sys.argv[1])))
