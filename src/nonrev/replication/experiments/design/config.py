"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import Any, Literal

from pydantic import Field

from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.values import grid_of, whole

Name = Literal["warped", "periodic", "dimer", "normal", "hook", "well", "ring", "chain"]
Names: Any = grid_of(Name)
Budget: Any = whole(10_000, 10**10)

_SECONDS_TO_OPTIMISE = 8  # the flow of one target
_SECONDS_FOR_A_GRADIENT = 6e-6  # of `gradients`, counting every run of one target's searches
_RELATIVE_COSTS = {"dimer": 10, "ring": 2, "chain": 3}  # of the targets that are not in the plane


class Section(BaseSection):
    """Designed flows, on the paper's three examples and on five targets of ours."""

    targets: Names = Field(description="Which targets. The report defines each")
    gradients: Budget = Field(description="Gradient evaluations of the one chain that is judged")

    def seconds(self, _kind: str) -> float:
        gradients = sum(_RELATIVE_COSTS.get(name, 1) for name in self.targets) * self.gradients
        return _SECONDS_TO_OPTIMISE * len(self.targets) + _SECONDS_FOR_A_GRADIENT * gradients
