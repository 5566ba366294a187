"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from nonrev import targets
from nonrev.replication.config.sections import Sweep
from nonrev.replication.config.values import Positive, Steps, grid_of, number, whole

Boxes: Any = grid_of(Positive, least=0)
DimerMatrices: Any = grid_of(Literal["J1", "J2"])
Particles: Any = whole(3, 256)
Divisor: Any = number(gt=1, le=1e6)


class Section(Sweep):
    problem_keys: ClassVar = {"beta", "epsilon", "h", "particles", "sigma"}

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
        """Return the arguments of `nonrev.targets.dimer` in this box, all but J."""
        arguments = self.model_dump(include={"w", "particles", "beta", "sigma", "epsilon", "h"})
        return arguments | {"box": box}

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        targets.dimer(**self.target_arguments(self.box))
        for box in self.other_boxes:
            try:
                targets.dimer(**self.target_arguments(box))
            except ValueError as error:
                raise ValueError(f"other_boxes has a bad entry: {error}") from None
        return self
