"""What is known of the bias that a step size gives each mean, and its form as an argument."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array


class MeasuredBias(NamedTuple):
    """The bias of each observable's mean, in units of its standard deviation under π."""

    value: Array
    stderr: Array
    is_counted: bool = False
    """Whether the run adds it to its error bars, as `estimate` does. `sample` warns of it."""

    def to_argument(self, names: Sequence[str], chain: str) -> dict[str, Any]:
        """Return it as plain data, for the argument `measured_bias`.

        `chain` describes the settings at which it was measured.
        """
        pairs = np.column_stack([self.value, self.stderr]).tolist()
        return {"of": chain, "observables": dict(zip(names, pairs, strict=True))}


def from_argument(argument: Any, names: Sequence[str], chain: str) -> MeasuredBias | None:
    """Read the argument `measured_bias`. The result is None unless it is about this `chain`.

    An observable that was not measured is taken to be as biased as the worst that was.
    """
    if argument is None:
        return None
    try:
        is_about_this_chain = argument["of"] == chain
        measured = _finite_pairs(argument["observables"])
    except (TypeError, KeyError, ValueError, AttributeError, IndexError):
        raise ValueError(
            f"measured_bias must be as sweep or design gave it in their settings, not {argument!r}"
        ) from None
    if not is_about_this_chain or not measured:
        return None
    worst = max(measured.values(), key=lambda pair: np.hypot(*pair))
    value, stderr = np.transpose([measured.get(name, worst) for name in names])
    return MeasuredBias(value, stderr)


def _finite_pairs(observables: Mapping[str, Any]) -> dict[str, Array]:
    """Leave out the observables that did not vary, or whose chains blew up."""
    pairs = {name: np.array(pair, float).reshape(2) for name, pair in observables.items()}
    return {name: pair for name, pair in pairs.items() if np.isfinite(pair).all()}
