"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from nonrev import targets
from nonrev.replication.config.sections import GaussianSweep
from nonrev.replication.config.values import Matrix


class Section(GaussianSweep):
    problem_keys: ClassVar = {"quadratic", "J"}

    quadratic: Matrix = Field(description="The symmetric M of the observable x·Mx")

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        targets.gaussian(quadratic=self.quadratic, J=self.J)
        return self
