"""Faults in the text of a config, which are gone or fatal once YAML has been read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import yaml

_DEEPEST = 20


class ConfigError(ValueError):
    """A mistake in the config, in words for the user."""


@dataclass
class _Level:
    """A list or a mapping that is still open."""

    is_mapping: bool
    entries: int = 0
    """Keys and values both count."""
    keys: list[str] = field(default_factory=list)


def check(text: str | bytes, source: str) -> None:
    """Refuse a key that comes twice, and endless nesting. Other faults are the reader's to name."""
    levels: list[_Level] = []
    try:
        for event in yaml.parse(text, yaml.BaseLoader):
            if isinstance(event, yaml.CollectionEndEvent):
                levels.pop()
            elif isinstance(event, yaml.NodeEvent) and levels:
                _count(event, levels, source)
            if isinstance(event, yaml.CollectionStartEvent):
                levels.append(_Level(isinstance(event, yaml.MappingStartEvent)))
            if len(levels) > _DEEPEST:
                raise ConfigError(f"{source} is nested more than {_DEEPEST} deep; no setting is")
    except yaml.YAMLError:
        return


def _count(event: yaml.NodeEvent, levels: list[_Level], source: str) -> None:
    level, key = levels[-1], getattr(event, "value", None)
    level.entries += 1
    if not (level.is_mapping and level.entries % 2) or key in (None, "<<"):
        return
    if key in level.keys:
        name = ".".join([*(one.keys[-1] for one in levels[:-1] if one.keys), key])
        raise ConfigError(
            f"{source}, line {event.start_mark.line + 1}: {name} is given twice, and the first "
            "would be lost. Give it once, with all its settings."
        )
    level.keys.append(key)


def check_typed(flags: Iterable[str], files: Iterable[Path]) -> None:
    """The entries of `--config` and `--configfile`."""
    for path in filter(Path.is_file, map(Path, files)):
        # JSON may be indented with tabs, at which a reader of YAML would stop.
        check(path.read_bytes().replace(b"\t", b" "), str(path))
    for key, _, value in (flag.partition("=") for flag in flags):
        check(value, f"--config {key}")
