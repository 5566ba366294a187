"""The keys of this experiment. Their values are in `config.yaml`."""

from pydantic import Field

from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.values import ChainCount, Positive, Steps

_SECONDS_FOR_A_STEP = 2e-7  # of one chain in each of the two boxes


class Section(BaseSection):
    """MALA on the dimer, in boxes of side 12 and 5.2."""

    w: Positive = Field(description="Half the distance between the dimer's wells")
    dt: Positive = Field(description="Step size")
    steps: Steps = Field(description="Steps of each chain. A tenth as many are discarded first")
    chains: ChainCount = Field(description="Independent chains in each box")

    def seconds(self, _kind: str) -> float:
        return _SECONDS_FOR_A_STEP * self.steps * self.chains
