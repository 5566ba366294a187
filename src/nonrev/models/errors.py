"""Errors that a user's functions raised while chains ran."""

from dataclasses import dataclass

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import Chains
from nonrev.models.linking import ERRORS_ROW, FIRST_ERROR_ROW


@dataclass(frozen=True)
class UserErrors:
    """How many errors there were, and where the first one was."""

    count: int = 0
    first: Array | None = None
    """The point of the first error, in the first chain that met one."""

    @classmethod
    def from_chains(cls, chains: Chains) -> "UserErrors":
        """Return the errors that the routines have recorded in the memory of these chains."""
        # A built-in target keeps no such row, and a slice of it is then empty.
        counts = chains.kept[:, ERRORS_ROW : ERRORS_ROW + 1].ravel()
        if not counts.any():
            return cls()
        first_chain = np.argmax(counts > 0)
        return cls(count=int(counts.sum()), first=chains.kept[first_chain, FIRST_ERROR_ROW:].copy())

    def __add__(self, later: "UserErrors") -> "UserErrors":
        first = self.first if self.count else later.first
        return UserErrors(count=self.count + later.count, first=first)
