"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import Any

from pydantic import Field

from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.values import Number, Positive, Steps, whole

PathPoints: Any = whole(2, 100_000)
# For a step of all three paths. A lone chain costs as much as a block of 16.
_SECONDS_FOR_A_STEP = 130e-9


class Section(BaseSection):
    b: Number = Field(description="Curvature of the ridge in Figures 1 and 4")
    alpha: Number = Field(description="α of the nonreversible path")
    dt: Positive = Field(description="Step size of that path, and of MALA's beside it")
    mala_dt: Positive = Field(description="Step size of a second MALA path, near its best")
    steps: Steps = Field(description="Steps of each path")
    points: PathPoints = Field(description="About how many positions to keep of each")

    def seconds(self, kind: str) -> float:
        return _SECONDS_FOR_A_STEP * self.steps
