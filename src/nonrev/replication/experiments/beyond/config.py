"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import Self

from pydantic import Field, model_validator

from nonrev import checks
from nonrev.replication.config.sections import Sweep
from nonrev.replication.config.values import (
    Alphas,
    ChainCount,
    FinePoints,
    Number,
    Positive,
    Steps,
    StepSizes,
)


class Section(Sweep):
    """The paper's open problems. The keys of a sweep are for Figure 5 with the lifted chain."""

    b: Number = Field(description="Curvature of the warped Gaussian's ridge")
    euler_alphas: Alphas = Field(description="At equal cost, the α of Euler's scheme")
    splitting_alphas: Alphas = Field(description="Those of the splitting scheme")
    multistep_alphas: Alphas = Field(description="Those of the multistep scheme")
    lifted_alphas: Alphas = Field(description="Those of the lifted chain")
    frictions: StepSizes = Field(description="The frictions of the underdamped chain")
    dts: StepSizes = Field(description="Coarse grid of step sizes of that comparison")
    gradients: Steps = Field(description="Gradient evaluations of each of its chains; at least 6")
    cost_chains: ChainCount = Field(description="Independent chains at each grid point")
    fine_points: FinePoints = Field(description="Step sizes added around each curve's minimum")
    confirm_chains: ChainCount = Field(description="Fresh chains that measure each minimum again")
    mala_dt: Positive = Field(
        description="MALA's best step in Figure 7, where it is measured again"
    )
    bias_alpha: Number = Field(description="α at which the multistep scheme's bias meets Euler's")
    periodic_dts: StepSizes = Field(description="Steps of that on the periodic target, at β = 10")
    dimer_dts: StepSizes = Field(description="Steps of that on the dimer, with J₁")
    bias_steps: Steps = Field(description="Steps of each of 16 chains in those runs")
    control_steps: Steps = Field(description="Steps of each of 16 chains with control variates")
    diffusion_alphas: Alphas = Field(description="α at which the best preconditioner is sought")

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        # One step of the splitting scheme takes six gradients.
        checks.whole_number("gradients", self.gradients, least=6)
        return self
