"""The warning that a user gets, and phrases that several diagnostics share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.targets.base import BaseTarget

EXACT_SCHEMES = "scheme='metropolis' or 'underdamped'"
# These two keep a warning short, however large the model is.
_MOST_ITEMS = 5
_MOST_COORDINATES = 6


class SamplingWarning(UserWarning):
    """A run's estimates or their error bars may mislead.

    The message says what was seen, and what to do about it. The run is still returned, and keeps
    the same messages in `run.notes`. The main causes are:

    - The run is too short for its error bars, or it stopped at `max_gradients` or `max_seconds`.
    - Chains blew up, were stuck, or stalled where the target is too narrow for the step size.
    - The chains or ladders did not move between the target's wells.
    - The target has heavy tails, or an average rests on a few rare events.
    - The step size is so large that the chains do not sample π, its bias exceeds the error bars,
      or the scheme crossed a boundary.
    - The model is faulty: U has the wrong sign, exp(−U) is not integrable, the gradient is not
      that of U, J(x) jumps, or your functions raised errors.

    docs/api.md lists them all. A run without a warning can still be wrong, above all if the
    target has a well that neither a chain nor a probe met.

    Example:
        Refuse any run that gives a warning:

        >>> import nonrev
        >>> import warnings
        >>> target = nonrev.targets.warped_gaussian()
        >>> with warnings.catch_warnings(action="error", category=nonrev.SamplingWarning):
        ...     try:
        ...         run = nonrev.sample(target, scheme="euler", dt=0.001, steps=100, seed=1)
        ...     except nonrev.SamplingWarning as warning:
        ...         print("too short" in str(warning))
        True
    """


def join_first_few(items: Sequence[str]) -> str:
    """Join the first few items with commas, and count the rest."""
    text = ", ".join(items[:_MOST_ITEMS])
    if len(items) > _MOST_ITEMS:
        text += f" and {len(items) - _MOST_ITEMS} more"
    return text


def list_observables(target: BaseTarget, selected: NDArray[np.bool_]) -> str:
    """Join the names of the selected observables. The text is empty if there are none."""
    return join_first_few([target.observable_names[k] for k in np.flatnonzero(selected)])


def format_point(x: Array) -> str:
    """Write the first few coordinates of a point, in parentheses."""
    coordinates = [f"{value:.4g}" for value in x[:_MOST_COORDINATES]]
    if len(x) > _MOST_COORDINATES:
        coordinates.append("...")
    return f"({', '.join(coordinates)})"
