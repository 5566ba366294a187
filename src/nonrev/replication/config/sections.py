"""The keys that several experiments share. An experiment's own section builds on one of these."""

from typing import ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from nonrev import checks, targets
from nonrev.replication.config.values import (
    Alphas,
    BurnIn,
    ChainCount,
    Divisors,
    FinePoints,
    Matrix,
    Number,
    Positive,
    Steps,
    StepSizes,
    Vector,
)


class BaseSection(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
    problem_keys: ClassVar[set[str]] = set()
    """A run that changes one of these poses another problem, so cannot judge the paper's claims."""

    def seconds(self, kind: str) -> float:
        """Return the estimated core-seconds of its table of this kind, which needs no store.

        A section overrides this if its settings can make that table costly.
        """
        return 0.0


class Sweep(BaseSection):
    """An experiment that simulates a grid of α at one step size."""

    alphas: Alphas = Field(description="Strengths α of the skew drift")
    dt: Positive = Field(description="Step size")
    steps: Steps = Field(description="Steps of each chain, after the burn-in")
    burn_in: BurnIn = Field(description="Steps discarded first")
    chains: ChainCount = Field(description="Independent chains at each α")


class SolvableSweep(Sweep):
    """A sweep with an exact answer, from which its step bias can be told."""

    check_divisors: Divisors = Field(
        description="Points run again at `dt` over each of these, to show their step bias. "
        "One below 1 gives a larger step"
    )
    check_steps: Steps = Field(description="Steps of those runs, or `steps` if that is less")
    check_chains: ChainCount = Field(description="Their chains, or `chains` if that is less")


class PlanarSweep(SolvableSweep):
    J: Matrix = Field(description="Antisymmetric 2 × 2 matrix")

    @model_validator(mode="after")
    def _check_skew(self) -> Self:
        checks.skew_matrix(self.J, 2)
        return self


class GaussianSweep(SolvableSweep):
    scheme: Literal["euler", "metropolis", "splitting"] = Field(
        description="Scheme of the simulated points"
    )
    J: Matrix = Field(description="Antisymmetric matrix")


class EqualCost(BaseSection):
    """An experiment that compares a scheme with MALA at a fixed number of gradients."""

    problem_keys: ClassVar = {"gradients", "b", "linear", "J"}

    alphas: Alphas = Field(description="Strengths α of the skew drift")
    dts: StepSizes = Field(description="Coarse grid of step sizes")
    gradients: Steps = Field(description="Gradient evaluations of each chain; at least 6")
    chains: ChainCount = Field(description="Independent chains at each grid point")
    fine_points: FinePoints = Field(description="Step sizes added around each curve's minimum")
    confirm_chains: ChainCount = Field(description="Fresh chains that measure each minimum again")
    b: Number = Field(description="Curvature of the warped Gaussian's ridge")
    linear: Vector = Field(description="The vector l of the standard Gaussian's observable l·x")
    J: Matrix = Field(description="Antisymmetric matrix of the standard Gaussian")

    @model_validator(mode="after")
    def _check_budget_and_target(self) -> Self:
        checks.whole_number("gradients", self.gradients, least=6)
        targets.gaussian(linear=self.linear, J=self.J)
        return self
