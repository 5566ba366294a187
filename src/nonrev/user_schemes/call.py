"""A user's step with its options, between flat arrays and the arguments that it takes."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from nonrev.user_schemes.sde import SDE, WrongShapeError


class StepCall(NamedTuple):
    function: Callable[..., Any]
    options: Mapping[str, Any]
    state_shapes: Mapping[str, tuple[int, ...]]
    """The shape of each part of the state, by the name of its argument."""

    @property
    def state_size(self) -> int:
        return sum(map(math.prod, self.state_shapes.values()))

    def __call__(self, x: Any, sde: SDE, state: Any) -> list[Any]:
        """Take a step from x and a flat state. Return the new x, and then each part of the state.

        Raises WrongShapeError if the function returns anything else.
        """
        parts = []
        first = 0
        for shape in self.state_shapes.values():
            size = math.prod(shape)
            # The step may write to its arguments. Indexing by () turns shape () into a scalar.
            parts.append(state[first : first + size].copy().reshape(shape)[()])
            first += size
        result = self.function(x.copy(), sde, *parts, **self.options)
        return self._checked(result, sde, {"x": x.shape, **self.state_shapes})

    def _checked(self, result: Any, sde: SDE, shapes: Mapping[str, tuple[int, ...]]) -> list[Any]:
        wanted = ", ".join(shapes)
        if result is None:
            raise WrongShapeError(f"it must return {wanted}, but returns nothing")
        if not self.state_shapes:
            result = [result]
        if not isinstance(result, tuple | list) or len(result) != len(shapes):
            raise WrongShapeError(
                f"it must return {wanted}: the new position, and then its whole state"
            )

        arrays = []
        for (name, shape), value in zip(shapes.items(), result, strict=True):
            try:
                array = sde.as_array(value)
            except (TypeError, ValueError):
                raise WrongShapeError(f"it must return {wanted}, as real numbers alone") from None
            if array.shape != shape:
                raise WrongShapeError(
                    f"it must return {name} with shape {shape}, not {array.shape}"
                )
            arrays.append(array)
        return arrays
