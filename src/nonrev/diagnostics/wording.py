"""The warning that a user gets, and phrases that several diagnostics share."""

from collections.abc import Sequence

from nonrev.checks import Array

EXACT_SCHEMES = "scheme='metropolis' or 'underdamped'"
_MOST_NAMED = 5
_MOST_COORDINATES = 6


class SamplingWarning(UserWarning):
    """A run's estimates may mislead."""


def some(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def shown(x: Array) -> str:
    first = [f"{value:.4g}" for value in x[:_MOST_COORDINATES]]
    return f"({', '.join(first + ['...'] * (len(x) > _MOST_COORDINATES))})"
