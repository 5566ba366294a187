"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import ClassVar

from pydantic import Field

from nonrev.replication.config.sections import PlanarSweep
from nonrev.replication.config.values import Number


class Section(PlanarSweep):
    problem_keys: ClassVar = {"b", "J"}

    b: Number = Field(description="Curvature of the ridge")
    metropolis: bool = Field(description="Also run the chain with an accept-reject step")
