"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import ClassVar

from pydantic import Field

from nonrev.replication.config.sections import PlanarSweep
from nonrev.replication.config.values import OptionalAlphas, Positive


class Section(PlanarSweep):
    problem_keys: ClassVar = {"beta", "J"}

    beta: Positive = Field(description="Inverse temperature β")
    scaled_alphas: OptionalAlphas = Field(
        description="α under the scaled reading, −β(I + αJ)∇V at step `dt`/β; null for `alphas`"
    )
