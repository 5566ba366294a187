"""Errors that a user's functions raised while chains ran."""

from dataclasses import dataclass

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import Chains
from nonrev.models.linking import ERRORS_ROW, FIRST_ERROR_ROW


@dataclass(frozen=True)
class UserErrors:
    count: int = 0
    first: Array | None = None
    """The point of the first, in the first chain that met one."""

    @classmethod
    def of(cls, chains: Chains) -> "UserErrors":
        counts = chains.kept[:, ERRORS_ROW : ERRORS_ROW + 1].ravel()
        if not counts.any():
            return cls()
        return cls(int(counts.sum()), chains.kept[np.argmax(counts > 0), FIRST_ERROR_ROW:].copy())

    def __add__(self, later: "UserErrors") -> "UserErrors":
        return UserErrors(self.count + later.count, self.first if self.count else later.first)
