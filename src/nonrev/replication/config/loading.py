"""Merge the paper's parameters, a scale and the user's overrides, and explain any mistake."""

import re
import reprlib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import reduce
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from nonrev import checks
from nonrev.replication import catalogue
from nonrev.replication.config.schema import SCALES, Config, sections, whole_schema
from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.yaml_text import ConfigError, check

_MOST_REPORTED = 8


def _merged(base: Mapping[Any, Any], changes: Mapping[Any, Any]) -> dict[Any, Any]:
    result = dict(base)
    for key, value in changes.items():
        if isinstance(result.get(key), Mapping) and value is None:
            continue  # a section whose lines are all commented out
        nested = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = _merged(result[key], value) if nested else value
    return result


def _read(path: Path) -> dict[str, Any]:
    try:
        check(text := path.read_bytes(), str(path))
        # Given bytes, PyYAML finds the encoding from a byte-order mark.
        content = yaml.safe_load(text)
    except (OSError, yaml.YAMLError) as error:
        raise ConfigError(f"{path} cannot be read as YAML in UTF-8: {error}") from None
    if not isinstance(content, dict | None):
        raise ConfigError(f"{path} must hold `key: value` lines")
    return content or {}


def _unknown_key(section: str | None, key: str) -> str:
    valid = list((sections()[section] if section else whole_schema()).model_fields)
    if re.fullmatch(r"\d+([eE][-+]?\d+)?|[\d.]+", key):
        return "a comma split a value. Write 0.001 with a point, and lists in brackets: [0, 5]"
    if match := re.fullmatch(r"(\w+)\s*[:=]\s*(.+)", key):
        return f"write a colon and a space between key and value: {match[1]}: {match[2]}"
    homes = [name for name, kind in sections().items() if key in kind.model_fields]
    if homes and not section:
        return f"this key belongs in a section ({', '.join(homes)}), as '{homes[0]}={{{key}: …}}'"
    lowered = {name.lower(): name for name in valid}
    close = get_close_matches(key.strip().lower(), lowered, n=1)
    hint = f"did you mean {lowered[close[0]]}?" if close else f"the keys are {', '.join(valid)}"
    return f"unknown key; {hint}"


def _explain(error: Mapping[str, Any], given: Mapping[str, Any]) -> str:
    place, value, kind = error["loc"], error["input"], error["type"]
    if kind in ("extra_forbidden", "invalid_key"):
        section = place[0] if len(place) > 1 else None
        return f"{'.'.join(map(str, place))}: {_unknown_key(section, str(place[-1]))}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if kind == "model_type":
        message = f"must be a section of keys, as '{place[0]}={{steps: 1e6}}'"
    elif kind == "bool_parsing":
        message = "must be true or false"
    elif kind in ("too_short", "too_long"):
        bound = error["ctx"].get("min_length") or error["ctx"]["max_length"]
        message = (
            f"the list's length must be at {'least' if kind == 'too_short' else 'most'} {bound}"
        )
    elif len(place) == 1 and place[0] in sections():
        # A check across keys: the library's message starts with the name of the one at fault.
        key, _, rest = message.partition(" ")
        if key in sections()[place[0]].model_fields:
            place, value, message = (place[0], key), given[place[0]].get(key), rest
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    return f"{key[1:]} = {reprlib.repr(value)}: {message}"


def name_as_typed(
    overrides: Mapping[str, Any], flags: Iterable[str], files: Iterable[Path]
) -> dict[str, Any]:
    """Snakemake reads the names 1.10 and 2026_12_20 as numbers, so go back to their text."""
    if isinstance(overrides.get("name"), str | None):
        return dict(overrides)
    in_files = (yaml.load(Path(path).read_bytes(), yaml.BaseLoader) for path in files)
    typed = [content["name"] for content in in_files if content and "name" in content]
    typed += [flag.removeprefix("name=") for flag in flags if flag.startswith("name=")]
    return {**overrides, "name": typed[-1]} if typed else dict(overrides)


def _experiments_values(scale: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """From each experiment's `config.yaml`: what holds at all scales, and what this one changes."""
    files = {name: one.folder / "config.yaml" for name, one in catalogue.EXPERIMENTS.items()}
    values = {name: _read(path) for name, path in files.items() if path.exists()}
    sizes = {name: own.pop("scales", {}).get(scale) or {} for name, own in values.items()}
    return values, sizes


def load(directory: Path, overrides: Mapping[str, Any]) -> Config:
    """The config of a run. `directory` holds `config.yaml`, and may hold `scales/<scale>.yaml`."""
    base = _read(directory / "config.yaml")
    try:
        scale = checks.one_of("scale", overrides.get("scale", base.get("scale")), SCALES)
    except ValueError as error:
        raise ConfigError(str(error)) from None
    (values, sizes), own_sizes = _experiments_values(scale), directory / "scales" / f"{scale}.yaml"
    layers = values, base, sizes, _read(own_sizes) if own_sizes.exists() else {}, overrides
    given = reduce(_merged, layers, dict[str, Any]())
    if given.get("name") is None:
        given["name"] = scale
    try:
        return whole_schema().model_validate(given)
    except ValidationError as invalid:
        lines = [_explain(error, given) for error in invalid.errors()[:_MOST_REPORTED]]
        raise ConfigError("\n".join(lines)) from None


def changed_problems(directory: Path, given: Mapping[str, BaseSection]) -> list[str]:
    """Those of these experiments that no longer pose the paper's problem."""
    paper = load(directory, {"scale": "paper"})
    return [
        name
        for name, section in given.items()
        if any(
            getattr(section, key) != getattr(getattr(paper, name), key)
            for key in section.problem_keys
        )
    ]
