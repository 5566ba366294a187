"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import Any, Literal

from pydantic import Field

from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.values import grid_of, whole

Name = Literal[
    "warped",
    "periodic",
    "dimer",
    "normal",
    "hook",
    "well",
    "ring",
    "chain",
    "dense_dimer",
    "sickle",
    "holes",
    "followers",
    "ridge",
]
Names: Any = grid_of(Name)
Budget: Any = whole(10_000, 10**10)

_SECONDS_TO_OPTIMISE = 14  # the flow of one target, and the warm-ups of its further contenders
_SECONDS_FOR_A_GRADIENT = 1e-5  # of `gradients`, counting every run of one target's searches
# Of the targets that are not in the plane.
_RELATIVE_COSTS = {
    "dimer": 16,
    "dense_dimer": 30,
    "ring": 3,
    "chain": 4,
    "followers": 4,
    "ridge": 2,
}


class Section(BaseSection):
    """Designed flows, on the paper's three examples and on nine targets of ours."""

    targets: Names = Field(description="Which targets. The report defines each")
    gradients: Budget = Field(description="Gradient evaluations of the one chain that is judged")

    def seconds(self, _kind: str) -> float:
        gradients = sum(_RELATIVE_COSTS.get(name, 1) for name in self.targets) * self.gradients
        return _SECONDS_TO_OPTIMISE * len(self.targets) + _SECONDS_FOR_A_GRADIENT * gradients
