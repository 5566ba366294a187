"""A user's step in the form that `schemes/linked.py` calls."""

from typing import NamedTuple

from nonrev.models.linking import Routine


class Needs(NamedTuple):
    """The most that one step asks for."""

    normals: int
    uniforms: int
    gradients: int
    uses_potential: bool

    @property
    def normal_vectors(self) -> int:
        """How many the kernel draws. It needs some noise, even for a step that does not."""
        return max(1, self.normals)


class Stages(NamedTuple):
    routines: list[Routine]
    """One for each stage."""
    rows: int
    """Of the memory that they share."""
    needs: Needs
