"""Merge the paper's parameters, a scale and the user's overrides, and explain any mistake."""

import re
import reprlib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from nonrev import checks
from nonrev.replication import catalogue
from nonrev.replication.config.schema import SCALES, Config, sections, whole_schema
from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.yaml_text import ConfigError, check

# A long list with a bad entry in every place would otherwise fill the screen.
_MOST_MISTAKES_REPORTED = 8


def _merge(base: Mapping[Any, Any], changes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return `base` with these changes. A section is changed key by key, and not replaced."""
    merged = dict(base)
    for key, value in changes.items():
        is_section = isinstance(merged.get(key), Mapping)
        if is_section and value is None:
            continue  # a section whose lines are all commented out
        if is_section and isinstance(value, Mapping):
            merged[key] = _merge(merged[key], value)
        else:
            merged[key] = value
    return merged


def _read(path: Path) -> dict[str, Any]:
    try:
        text = path.read_bytes()
        check(text, str(path))
        # Given bytes, PyYAML finds the encoding from a byte-order mark.
        content = yaml.safe_load(text)
    except (OSError, yaml.YAMLError) as error:
        raise ConfigError(f"{path} cannot be read as YAML in UTF-8: {error}") from None
    if content is None:
        return {}
    if not isinstance(content, dict):
        raise ConfigError(f"{path} must hold `key: value` lines")
    return content


def _explain_unknown_key(section: str | None, key: str) -> str:
    """Return the likely cause of a key that this section, or else the top level, does not have."""
    is_number = re.fullmatch(r"\d+([eE][-+]?\d+)?|[\d.]+", key)
    if is_number:
        return "a comma split a value. Write 0.001 with a point, and lists in brackets: [0, 5]"

    pair = re.fullmatch(r"(\w+)\s*[:=]\s*(.+)", key)
    if pair:
        return f"write a colon and a space between key and value: {pair[1]}: {pair[2]}"

    homes = [name for name, schema in sections().items() if key in schema.model_fields]
    if homes and not section:
        return f"this key belongs in a section ({', '.join(homes)}), as '{homes[0]}={{{key}: …}}'"

    schema = sections()[section] if section else whole_schema()
    by_lower_case = {name.lower(): name for name in schema.model_fields}
    similar = get_close_matches(key.strip().lower(), by_lower_case, n=1)
    if similar:
        return f"unknown key; did you mean {by_lower_case[similar[0]]}?"
    return f"unknown key; the keys are {', '.join(schema.model_fields)}"


def _format_location(location: Iterable[str | int]) -> str:
    """Return "warped.alphas[1]" for ("warped", "alphas", 1)."""
    parts = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in location]
    return "".join(parts)[1:]


def _explain(error: Mapping[str, Any], given: Mapping[str, Any]) -> str:
    """Return one of pydantic's errors as a line that names the key, its value and the fault."""
    location = error["loc"]
    kind = error["type"]
    if kind in ("extra_forbidden", "invalid_key"):
        section = location[0] if len(location) > 1 else None
        explanation = _explain_unknown_key(section, str(location[-1]))
        return f"{'.'.join(map(str, location))}: {explanation}"

    value = error["input"]
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if kind == "model_type":
        message = f"must be a section of keys, as '{location[0]}={{steps: 1e6}}'"
    elif kind == "bool_parsing":
        message = "must be true or false"
    elif kind == "too_short":
        message = f"the list's length must be at least {error['ctx']['min_length']}"
    elif kind == "too_long":
        message = f"the list's length must be at most {error['ctx']['max_length']}"
    elif len(location) == 1 and location[0] in sections():
        # A check across keys: the library's message starts with the name of the one at fault.
        (section,) = location
        key, _, fault = message.partition(" ")
        if key in sections()[section].model_fields:
            location = (section, key)
            value = given[section].get(key)
            message = fault
    return f"{_format_location(location)} = {reprlib.repr(value)}: {message}"


def name_as_typed(
    overrides: Mapping[str, Any], flags: Iterable[str], files: Iterable[Path]
) -> dict[str, Any]:
    """Return the overrides, with the run's name as the text that was typed.

    Snakemake reads the names 1.10 and 2026_12_20 as numbers. `flags` are the entries of `--config`,
    and `files` those of `--configfile`.
    """
    restored = dict(overrides)
    if isinstance(overrides.get("name"), str | None):
        return restored
    # The last name wins, and flags come after files.
    for path in files:
        # This loader leaves every value as text.
        content = yaml.load(Path(path).read_bytes(), yaml.BaseLoader)
        if content and "name" in content:
            restored["name"] = content["name"]
    for flag in flags:
        if flag.startswith("name="):
            restored["name"] = flag.removeprefix("name=")
    return restored


def _layers(directory: Path, top_level: dict[str, Any], scale: str) -> list[dict[str, Any]]:
    """Return the settings in all config files. Each layer overrides those before it."""
    at_all_scales = {}
    at_this_scale = {}
    for name, experiment in catalogue.EXPERIMENTS.items():
        path = experiment.folder / "config.yaml"
        if path.exists():
            values = _read(path)
            scales = values.pop("scales", {})
            at_all_scales[name] = values
            at_this_scale[name] = scales.get(scale) or {}
    layers = [at_all_scales, top_level, at_this_scale]
    scale_file = directory / "scales" / f"{scale}.yaml"
    if scale_file.exists():
        layers.append(_read(scale_file))
    return layers


def load(directory: Path, overrides: Mapping[str, Any]) -> Config:
    """Return the config of a run, or raise a `ConfigError` that explains its mistakes.

    `directory` holds `config.yaml`, and may hold `scales/<scale>.yaml`.
    """
    top_level = _read(directory / "config.yaml")
    try:
        scale = checks.one_of("scale", overrides.get("scale", top_level.get("scale")), SCALES)
    except ValueError as error:
        raise ConfigError(str(error)) from None

    given: dict[str, Any] = {}
    for layer in _layers(directory, top_level, scale):
        given = _merge(given, layer)
    given = _merge(given, overrides)
    if given.get("name") is None:
        given["name"] = scale

    try:
        return whole_schema().model_validate(given)
    except ValidationError as invalid:
        lines = [_explain(error, given) for error in invalid.errors()[:_MOST_MISTAKES_REPORTED]]
        raise ConfigError("\n".join(lines)) from None


def changed_problems(directory: Path, given: Mapping[str, BaseSection]) -> list[str]:
    """Return the names of those of these experiments that no longer pose the paper's problem."""
    paper = load(directory, {"scale": "paper"})
    changed = []
    for name, section in given.items():
        original = getattr(paper, name, None)
        if any(getattr(section, key) != getattr(original, key) for key in section.problem_keys):
            changed.append(name)
    return changed
