"""The whole config: the keys at its top, and a section for each experiment that has one."""

import re
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, create_model, model_validator

from nonrev.replication import catalogue
from nonrev.replication.catalogue import Experiment
from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.values import OR_NULL, Positive, Seed, names_of

SCALES = ("smoke", "default", "paper")


def _folder_name(value: Any) -> str:
    if isinstance(value, float):
        raise ValueError("this was read as a number; put it in quotes")
    name = str(value)
    if not re.fullmatch(r"\w[\w.-]{0,63}", name, re.ASCII):
        raise ValueError("use up to 64 letters, digits, '_', '-' and '.', a letter or digit first")
    return name


def _run_name(value: Any) -> str:
    name = _folder_name(value)
    if name.lower() in ("published", "redrawn", "store"):
        raise ValueError("that folder is reserved; choose another name")
    return name


class Verify(BaseSection):
    core_seconds: Positive = Field(description="Budget for replaying whole rows, at AVX-512 speed")
    seed: Seed = Field(description="Chooses which rows are replayed")


Names: Any = names_of(Annotated[str, BeforeValidator(_folder_name)], most=8)
Experiments: Any = names_of(Literal[tuple(catalogue.EXPERIMENTS)], most=100)

Labels: Any = list[Annotated[str, Field(coerce_numbers_to_str=True, min_length=1, max_length=200)]]


class Compare(BaseSection):
    runs: Names = Field(
        default=[], description="Names of runs, or `published`; if none, that and `name`"
    )
    experiments: Experiments = Field(
        default=[], description="Which to draw; if none, all that the runs share"
    )
    labels: Labels = Field(
        default=[], description="What the legend calls each run; if none, its name"
    )

    @model_validator(mode="after")
    def _check_labels(self) -> Self:
        run_count = len(self.runs) or 2
        if self.labels and len(self.labels) != run_count:
            raise ValueError(f"labels must have one entry for each of the {run_count} runs")
        return self


class StyleSection(BaseSection):
    notes: bool = Field(
        default=True, description="Write notes on a figure, as well as in its caption"
    )
    file: Annotated[str | None, OR_NULL] = Field(
        default=None, description="A matplotlib style file, which overrides ours"
    )


class Config(BaseSection):
    """The keys at the top. `whole_schema` adds the sections to them."""

    scale: Literal["smoke", "default", "paper"] = Field(description="Which sizes to start from")
    name: Annotated[str, BeforeValidator(_run_name)] = Field(
        description="Folder of the run under `results/` and `figures/`; by default the scale"
    )
    seed: Seed = Field(description="Each simulation's seed derives from this and its parameters")
    progress: bool = Field(description="Print the cost estimate and the time left")


def section_of(experiment: Experiment) -> type[BaseSection]:
    """Return the schema of its section, which is empty if it has no `config.py`."""
    return experiment.module("config").Section if experiment.has("config") else BaseSection


def sections() -> dict[str, type[BaseSection]]:
    """Return the schema of each section of the config, by its name."""
    of_experiments = {
        name: section_of(experiment)
        for name, experiment in catalogue.EXPERIMENTS.items()
        if experiment.has("config")
    }
    return of_experiments | {"verify": Verify, "compare": Compare, "style": StyleSection}


@cache
def whole_schema() -> type[Config]:
    """Return `Config` with a field for each section."""
    # pydantic takes a field as its type and its default, where `...` means that it is required.
    fields: dict[str, Any] = {name: (schema, ...) for name, schema in sections().items()}
    # A config folder from an earlier release has no such sections.
    fields["compare"] = (Compare, Compare())
    fields["style"] = (StyleSection, StyleSection())
    return create_model("Config", __base__=Config, **fields)
