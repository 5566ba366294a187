"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import Any, Literal

from pydantic import Field

from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.values import Alphas, Positive, grid_of

Names: Any = grid_of(Literal["warped", "periodic", "well"])

_SECONDS_TO_DESIGN = 4  # the flow of one target
_SECONDS_TO_SOLVE = 0.5  # at one α, under both flows


class Section(BaseSection):
    """Three targets in the plane, each under a constant J and under a designed flow."""

    targets: Names = Field(description="Which targets")
    alphas: Alphas = Field(description="Strengths α of the exact curves")
    design_alpha: Positive = Field(description="The α for which the flows are designed")

    def seconds(self, _kind: str) -> float:
        return len(self.targets) * (_SECONDS_TO_DESIGN + _SECONDS_TO_SOLVE * len(self.alphas))
