"""The arguments of `sample` that repeat a row, as JSON in one cell of the table."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from nonrev.designing.flow import DesignedFlow, load_flow


def _to_plain_data(value: Any) -> Any:
    if isinstance(value, DesignedFlow):
        return asdict(value)
    return np.asarray(value).tolist()


def to_json(settings: dict[str, Any]) -> str:
    """Return the cell for these settings, in which a designed flow is a JSON object."""
    return json.dumps(settings, default=_to_plain_data, separators=(",", ":"))


def from_json(cell: str) -> dict[str, Any]:
    """Return the settings in this cell, with a designed flow rebuilt."""
    settings = json.loads(cell)
    for key in ("J", "parabola"):
        if isinstance(settings.get(key), dict):
            settings[key] = load_flow(settings[key])
    return settings
