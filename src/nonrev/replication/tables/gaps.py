"""What a table holds where an exact solver gives up."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from nonrev import exact
from nonrev.checks import Array
from nonrev.exact.solvers import variance_function
from nonrev.targets.base import BaseTarget

log = logging.getLogger(__name__)


@contextmanager
def _leaving_a_gap() -> Iterator[None]:
    """A solver that gives up leaves a gap in a curve; it must not cost the simulated points."""
    try:
        yield
    except (exact.ConvergenceError, NotImplementedError) as error:
        log.warning("%s", error)


def or_nan(solve: Callable[..., Array], target: BaseTarget, *arguments: Any) -> Array:
    with _leaving_a_gap():
        return solve(target, *arguments)
    return np.full(len(target.observable_names), np.nan)


def variances(target: BaseTarget, alphas: Array, J: Any) -> Array:
    """σ², of shape (alphas, observables)."""
    found = np.full((len(alphas), len(target.observable_names)), np.nan)
    with _leaving_a_gap():
        variance_at = variance_function(target, J)
        for row, alpha in zip(found, alphas, strict=True):
            with _leaving_a_gap():
                row[:] = variance_at(alpha)
    return found
