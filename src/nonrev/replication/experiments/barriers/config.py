"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import Any

from pydantic import Field

from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.values import (
    MOST_CHAINS,
    Alphas,
    Number,
    Positive,
    grid_of,
    number,
    whole,
)

Heights: Any = grid_of(number(ge=0.1, le=1000))
Ladders: Any = whole(8, MOST_CHAINS)
Budget: Any = whole(100_000, 10**10)

_SECONDS_TO_SOLVE = 0.3  # at one height and one α
_SECONDS_FOR_A_GRADIENT = 30e-9  # of all three samplers together


class Section(BaseSection):
    """The double well U = β((x² − 1)² + 2y²), whose barrier has the height β."""

    heights: Heights = Field(description="Heights β. Above about 20 there are no exact values")
    alphas: Alphas = Field(description="Strengths α of the exact curves")
    gradients: Budget = Field(description="Gradient evaluations of each chain, and of each ladder")
    chains: Ladders = Field(description="Independent chains, or ladders, at each height")
    mala_dt: Positive = Field(description="MALA's step, times β")
    cost_alpha: Number = Field(description="α of the multistep scheme")
    multistep_dt: Positive = Field(description="Its step, times β")

    def seconds(self, kind: str) -> float:
        if kind == "exact":
            # The exact table adds α = 0 and `cost_alpha`.
            return _SECONDS_TO_SOLVE * len(self.heights) * (len(self.alphas) + 2)
        return _SECONDS_FOR_A_GRADIENT * len(self.heights) * self.chains * self.gradients
