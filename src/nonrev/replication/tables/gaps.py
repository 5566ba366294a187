"""What a table holds where an exact solver gives up."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from nonrev import exact
from nonrev.checks import Array
from nonrev.targets.base import BaseTarget

log = logging.getLogger(__name__)


def or_nan(solve: Callable[..., Array], target: BaseTarget, *arguments: Any) -> Array:
    """A solver that gives up leaves a gap in a curve; it must not cost the simulated points."""
    try:
        return solve(target, *arguments)
    except (exact.ConvergenceError, NotImplementedError) as error:
        log.warning("%s", error)
        return np.full(len(target.observable_names), np.nan)
