"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import ClassVar

from pydantic import Field

from nonrev.replication.config.sections import PlanarSweep
from nonrev.replication.config.values import Number

_SECONDS_FOR_A_STEP = 4e-9  # of one chain, with its share of the control variate


class Section(PlanarSweep):
    problem_keys: ClassVar = {"b", "J"}

    b: Number = Field(description="Curvature of the ridge")
    metropolis: bool = Field(description="Also run the chain with a Metropolis–Hastings step")

    def seconds(self, kind: str) -> float:
        steps = min(self.check_steps, self.steps) * min(self.check_chains, self.chains)
        return _SECONDS_FOR_A_STEP * steps * len(self.alphas) if kind == "runs" else 0.0
