"""Faults in the text of a config, which are gone or fatal once YAML has been read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import yaml

# Far deeper than any setting, and far short of where a reader of YAML would overflow the stack.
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
                _add_entry(event, levels, source)
            if isinstance(event, yaml.CollectionStartEvent):
                levels.append(_Level(isinstance(event, yaml.MappingStartEvent)))
            if len(levels) > _DEEPEST:
                raise ConfigError(f"{source} is nested more than {_DEEPEST} deep; no setting is")
    except yaml.YAMLError:
        return


def _add_entry(event: yaml.NodeEvent, levels: list[_Level], source: str) -> None:
    """Count an entry of the innermost level, and refuse it if it is a key that came before."""
    level = levels[-1]
    level.entries += 1
    # The keys and values of a mapping alternate.
    is_key = level.is_mapping and level.entries % 2 == 1
    key = getattr(event, "value", None)
    # "<<" merges another mapping in, and may come several times.
    if not is_key or key in (None, "<<"):
        return
    if key in level.keys:
        outer_keys = [outer.keys[-1] for outer in levels[:-1] if outer.keys]
        name = ".".join([*outer_keys, key])
        raise ConfigError(
            f"{source}, line {event.start_mark.line + 1}: {name} is given twice, and the first "
            "would be lost. Give it once, with all its settings."
        )
    level.keys.append(key)


def check_typed(flags: Iterable[str], files: Iterable[Path]) -> None:
    """Check the text of each entry of `--config` and `--configfile`."""
    for path in map(Path, files):
        if path.is_file():
            # JSON may be indented with tabs, at which a reader of YAML would stop.
            check(path.read_bytes().replace(b"\t", b" "), str(path))
    for flag in flags:
        key, _, value = flag.partition("=")
        check(value, f"--config {key}")
