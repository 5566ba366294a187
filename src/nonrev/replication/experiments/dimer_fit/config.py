"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from nonrev import targets
from nonrev.replication.config.sections import Sweep
from nonrev.replication.config.values import Positive

Triple: Any = Annotated[list[Positive], Field(min_length=3, max_length=3)]
Triples: Any = Annotated[list[Triple], Field(min_length=1, max_length=20)]


class Section(Sweep):
    systems: Triples = Field(description="Each is a list of the box, w and the barrier's height h")

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        for box, w, h in self.systems:
            try:
                targets.dimer(box, w, h=h)
            except ValueError as error:
                raise ValueError(f"systems has a bad entry, {[box, w, h]}: {error}") from None
        return self
