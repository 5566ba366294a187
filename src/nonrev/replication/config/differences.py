"""Say in a few words how the settings of one run differ from those of another."""

from collections.abc import Mapping
from typing import Any

_LONGEST_VALUE = 90


def shown(value: Any) -> str:
    """As one would type it."""
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "null"}[value]
    if isinstance(value, str):
        return value
    # Six digits do for most, but two settings that differ must not look alike.
    text = f"{value:.6g}" if float(f"{value:.6g}") == value else str(value)
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def _brief(value: Any) -> str:
    text = shown(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"


def differences(settings: Mapping[str, Any], others: Mapping[str, Any]) -> str:
    """Each setting that differs, with the other value after it. Empty if there is none."""
    return ", ".join(
        f"{key} = {_brief(value)} (not {_brief(others[key])})"
        for key, value in settings.items()
        if key in others and value != others[key]
    )
