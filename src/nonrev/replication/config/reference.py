"""Print docs/config.md's tables of keys: `python -m` on this module, with the config folder."""

import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from nonrev.replication.config.differences import shown
from nonrev.replication.config.loading import load
from nonrev.replication.config.schema import SCALES, sections


def _shown(value: Any) -> str:
    is_long = isinstance(value, list) and (len(value) > 8 or len(str(value)) >= 60)
    return "see its `config.yaml`" if is_long else shown(value)


def _table(title: str, by_scale: list[BaseModel]) -> str:
    lines = [f"### {title}\n", f"| key | meaning | {' / '.join(SCALES)} |", "| --- | --- | --- |"]
    for key, field in type(by_scale[0]).model_fields.items():
        if key not in sections():
            values = [_shown(getattr(section, key)) for section in by_scale]
            shown = values[0] if len(set(values)) == 1 else " / ".join(values)
            lines.append(f"| `{key}` | {field.description} | {shown} |")
    return "\n".join(lines)


def tables_of_keys(directory: Path) -> str:
    configs = [load(directory, {"scale": scale}) for scale in SCALES]
    parts = [_table(f"`{name}`", [getattr(one, name) for one in configs]) for name in sections()]
    return "\n\n".join([_table("Top level", list(configs)), *parts])


if __name__ == "__main__":
    print(tables_of_keys(Path(sys.argv[1])))
