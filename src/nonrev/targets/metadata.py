"""What a front end knows about a target's variables. Only messages and exports read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Metadata:
    shapes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """Of the variables whose elements the observables are."""
    coords: Mapping[str, list[Any]] = field(default_factory=dict)
    """The labels along each named axis, as in ArviZ."""
    dims: Mapping[str, list[Any]] = field(default_factory=dict)
    """The named axes of each variable, as in ArviZ."""
    coordinate_names: tuple[str, ...] = ()
    hides_x: bool = False
    """Whether the variables say all there is to say, so that x itself is of no interest."""
    is_constant: Any = False
    """Which observables the model itself holds fixed, as the known entries of an imputed array."""
    omitted_constant: str = ""
    """What the model's library is known to leave out of U, and so of log Z."""

    def coordinate_name(self, k: Any) -> str:
        """Return the name that a warning gives to x[k]."""
        return self.coordinate_names[k] if self.coordinate_names else f"x[{k}]"
