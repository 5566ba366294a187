"""Say in a few words how the settings of one run differ from those of another."""

from collections.abc import Mapping
from typing import Any

# In characters. The differences are printed above a figure, where a long list would crowd it.
_LONGEST_VALUE = 90


def shown(value: Any) -> str:
    """Return a setting's value as one would type it in a config."""
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return value
    text = f"{value:.6g}"
    # Six digits do for most, but two settings that differ must not look alike.
    if float(text) != value:
        text = str(value)
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def _abbreviate(value: Any) -> str:
    text = shown(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"


def describe_changes(
    settings: Mapping[str, Any],
    published: Mapping[str, Any],
    at_this_scale: Mapping[str, Any],
    at_paper_scale: Mapping[str, Any],
) -> tuple[str, bool]:
    """Return the user's changes to the published settings, and whether the scale made others.

    A setting is the scale's if it has the scale's value, and the paper's scale has another.
    """
    of_scale = {
        key
        for key, value in settings.items()
        if value == at_this_scale.get(key) and value != at_paper_scale.get(key)
    }
    own = {key: value for key, value in settings.items() if key not in of_scale}
    return differences(own, published), bool(of_scale)


def differences(settings: Mapping[str, Any], others: Mapping[str, Any]) -> str:
    """Return each setting that differs, as "b = 0.03 (not 0.05)", or "" if there is none."""
    return ", ".join(
        f"{key} = {_abbreviate(value)} (not {_abbreviate(others[key])})"
        for key, value in settings.items()
        if key in others and value != others[key]
    )
