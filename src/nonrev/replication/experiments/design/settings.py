"""The arguments of `sample` that repeat a row, as JSON in one cell of the table."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from nonrev.designing.flow import DesignedFlow, load_flow


def written(settings: dict[str, Any]) -> str:
    def plain(value: Any) -> Any:
        return asdict(value) if isinstance(value, DesignedFlow) else np.asarray(value).tolist()

    return json.dumps(settings, default=plain, separators=(",", ":"))


def read(cell: str) -> dict[str, Any]:
    settings = json.loads(cell)
    if isinstance(J := settings.get("J"), dict):
        settings["J"] = load_flow(J)
    return settings
