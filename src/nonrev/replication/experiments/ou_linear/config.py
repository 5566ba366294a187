"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from nonrev import targets
from nonrev.replication.config.sections import GaussianSweep
from nonrev.replication.config.values import Vectors


class Section(GaussianSweep):
    problem_keys: ClassVar = {"linear", "J"}

    linear: Vectors = Field(description="The vector l of each observable l·x")

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        targets.gaussian(linear=self.linear, J=self.J)
        return self
