"""Every config key, with its kind, limits and meaning. The values live in `config/`."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from nonrev import checks, targets
from nonrev.replication.config.values import (
    OR_NULL,
    Alphas,
    BurnIn,
    ChainCount,
    Divisors,
    Matrix,
    Number,
    OptionalAlphas,
    Positive,
    Steps,
    Vector,
    Vectors,
    grid_of,
    number,
    whole,
)
from nonrev.schemes import SCHEMES

SCALES = ("smoke", "default", "paper")
EXPERIMENTS = (
    "periodic",
    "warped",
    "ou_linear",
    "ou_quadratic",
    "dimer",
    "cost",
    "splitting",
    "readings",
    "beyond",
)
"""Those of `all`. The experiment `custom` runs only when it is given a file."""

StepSizes: Any = grid_of(Positive)
Boxes: Any = grid_of(Positive, least=0)
DimerMatrices: Any = grid_of(Literal["J1", "J2"])
SchemeName: Any = Literal[tuple(SCHEMES)]
SchemeNames: Any = grid_of(SchemeName)
Particles: Any = whole(3, 256)
Divisor: Any = number(gt=1, le=1e6)
FinePoints: Any = whole(0, 100)
PathPoints: Any = whole(2, 100_000)
Seed: Any = whole(0, 2**32)


def _run_name(value: Any) -> str:
    if isinstance(value, float):
        raise ValueError("this was read as a number; put it in quotes")
    name = str(value)
    if not re.fullmatch(r"\w[\w.-]{0,63}", name, re.ASCII):
        raise ValueError("use up to 64 letters, digits, '_', '-' and '.', a letter or digit first")
    if name.lower() in ("published", "redrawn", "store"):
        raise ValueError("that folder is reserved; choose another name")
    return name


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Sweep(Section):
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
    def _skew(self) -> Self:
        checks.skew_matrix(self.J, 2)
        return self


class Periodic(PlanarSweep):
    beta: Positive = Field(description="Inverse temperature β")
    scaled_alphas: OptionalAlphas = Field(
        description="α under the scaled reading, −β(I + αJ)∇V at step `dt`/β; null for `alphas`"
    )


class Warped(PlanarSweep):
    b: Number = Field(description="Curvature of the ridge")
    metropolis: bool = Field(description="Also run the chain with an accept-reject step")


class GaussianSweep(SolvableSweep):
    scheme: Literal["euler", "metropolis", "splitting"] = Field(
        description="Scheme of the simulated points"
    )
    J: Matrix = Field(description="Antisymmetric matrix")


class OuLinear(GaussianSweep):
    linear: Vectors = Field(description="The vector l of each observable l·x")

    @model_validator(mode="after")
    def _target(self) -> Self:
        targets.gaussian(linear=self.linear, J=self.J)
        return self


class OuQuadratic(GaussianSweep):
    quadratic: Matrix = Field(description="The symmetric M of the observable x·Mx")

    @model_validator(mode="after")
    def _target(self) -> Self:
        targets.gaussian(quadratic=self.quadratic, J=self.J)
        return self


class Dimer(Sweep):
    matrices: DimerMatrices = Field(description="Which of the paper's matrices to use")
    box: Positive = Field(description="Side of the periodic box (inferred)")
    w: Positive = Field(description="Half the distance between the dimer's wells (inferred)")
    particles: Particles = Field(description="Particles, the dimer's two included")
    beta: Positive = Field(description="Inverse temperature β")
    sigma: Positive = Field(description="WCA diameter σ")
    epsilon: Positive = Field(description="WCA energy ε")
    h: Positive = Field(description="Height of the dimer's barrier")
    retry_divisor: Divisor = Field(description="A point that blows up runs again at `dt` over this")
    other_boxes: Boxes = Field(description="Further boxes, each run at α = 0 and the largest α")
    other_box_steps: Steps = Field(description="Steps in those boxes, or `steps` if that is less")
    reference_dt: Positive = Field(description="Step of the MALA run that gives the reference mean")
    reference_steps: Steps = Field(description="Steps of each of its chains")

    def target_arguments(self, box: float) -> dict[str, Any]:
        return self.model_dump(include={"w", "particles", "beta", "sigma", "epsilon", "h"}) | {
            "box": box
        }

    @model_validator(mode="after")
    def _target(self) -> Self:
        targets.dimer(**self.target_arguments(self.box))
        for box in self.other_boxes:
            try:
                targets.dimer(**self.target_arguments(box))
            except ValueError as error:
                raise ValueError(f"other_boxes has a bad entry: {error}") from None
        return self


class Budget(Section):
    """An experiment that compares a scheme with MALA at a fixed number of gradients."""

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
    def _target(self) -> Self:
        checks.whole_number("gradients", self.gradients, least=6)
        targets.gaussian(linear=self.linear, J=self.J)
        return self


class Readings(Budget):
    """Runs that test other readings of the paper's section on cost."""

    alphas: Alphas = Field(description="Further α of the splitting scheme on the warped Gaussian")
    unnormalised_alphas: Alphas = Field(
        description="Its α on the standard Gaussian, with `J` scaled to have a largest entry of 1"
    )
    stability_dt: Positive = Field(description="Step at which its blow-ups are counted")
    stability_alphas: Alphas = Field(description="The α of that count, on both targets")
    euler_dt: Positive = Field(description="Step at which Euler's blow-ups are counted")
    euler_alphas: Alphas = Field(description="The α of that count, on the warped Gaussian")


class Beyond(Sweep):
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
    def _budget(self) -> Self:
        checks.whole_number("gradients", self.gradients, least=6)
        return self


class Custom(Section):
    """The paper's study for a target of your own. What is null is chosen by a pilot run."""

    file: Annotated[str | None, OR_NULL] = Field(description="A Python file that defines `target`")
    folder: Annotated[str | None, OR_NULL] = Field(
        description="Where it is found and run; null for where the command was typed"
    )
    alphas: Alphas = Field(description="Strengths α of the skew drift")
    J: Annotated[Matrix | None, OR_NULL] = Field(
        description="Antisymmetric matrix; null rotates x₀ into x₁, x₂ into x₃, …"
    )
    scheme: Annotated[SchemeName | None, OR_NULL] = Field(
        description="Scheme of the points against α"
    )
    dt: Annotated[Positive | None, OR_NULL] = Field(description="Their step size")
    steps: Annotated[Steps | None, OR_NULL] = Field(
        description="Steps of each chain, after the burn-in"
    )
    burn_in: Annotated[BurnIn | None, OR_NULL] = Field(description="Steps discarded first")
    chains: Annotated[ChainCount | None, OR_NULL] = Field(
        description="Independent chains at each point"
    )
    schemes: SchemeNames = Field(description="Schemes whose error is set against the step")
    cost_alpha: Annotated[Number | None, OR_NULL] = Field(
        description="Their α; null for the middle one of `alphas`"
    )
    dts: Annotated[StepSizes | None, OR_NULL] = Field(description="Their step sizes")
    gradients: Annotated[Steps | None, OR_NULL] = Field(
        description="Gradient evaluations of each of their chains"
    )


class Verify(Section):
    core_seconds: Positive = Field(description="Budget for replaying whole rows, at AVX-512 speed")
    seed: Seed = Field(description="Chooses which rows are replayed")


class Trajectories(Section):
    b: Number = Field(description="Curvature of the ridge in Figures 1 and 4")
    alpha: Number = Field(description="α of the nonreversible path")
    dt: Positive = Field(description="Step size of that path, and of MALA's beside it")
    mala_dt: Positive = Field(description="Step size of a second MALA path, near its best")
    steps: Steps = Field(description="Steps of each path")
    points: PathPoints = Field(description="About how many positions to keep of each")


class Config(Section):
    scale: Literal["smoke", "default", "paper"] = Field(description="Which sizes to start from")
    name: Annotated[str, BeforeValidator(_run_name)] = Field(
        description="Folder of the run under `results/` and `figures/`; by default the scale"
    )
    seed: Seed = Field(description="Each simulation's seed derives from this and its parameters")
    progress: bool = Field(description="Print the cost estimate and the time left")
    trajectories: Trajectories
    periodic: Periodic
    warped: Warped
    ou_linear: OuLinear
    ou_quadratic: OuQuadratic
    dimer: Dimer
    cost: Budget
    splitting: Budget
    readings: Readings
    beyond: Beyond
    custom: Custom
    verify: Verify
