"""The keys of this experiment. Their values are in `config.yaml`."""

from pydantic import Field

from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.values import Alphas, ChainCount, Positive, Steps

_SECONDS_FOR_A_STEP = 2e-9  # of one chain of Euler's scheme on the warped Gaussian


class Section(BaseSection):
    """Short runs on the warped Gaussian and on the periodic target."""

    steps: Steps = Field(description="Steps of each chain")
    chains: ChainCount = Field(description="Chains that rank α = 5 against α = 10")
    dt_at_5: Positive = Field(description="Euler's best step at α = 5, from Figure 7")
    dt_at_10: Positive = Field(description="The same at α = 10")
    counted_chains: ChainCount = Field(description="Chains of each count of blow-ups")
    splitting_alphas: Alphas = Field(description="α of the splitting scheme at Δt = 0.1")
    periodic_alphas: Alphas = Field(description="α of the scaled periodic drift at Δt = 0.001")

    def seconds(self, _kind: str) -> float:
        # In units of that step. The splitting scheme takes six gradients, and runs from two starts.
        splitting_cost = 12 * len(self.splitting_alphas)
        periodic_cost = 2 * len(self.periodic_alphas)
        cost = 2 * self.chains + (splitting_cost + periodic_cost) * self.counted_chains
        return _SECONDS_FOR_A_STEP * self.steps * cost
