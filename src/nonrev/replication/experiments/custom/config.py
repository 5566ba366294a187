"""The keys of this experiment. Their values are in `config.yaml`."""

from typing import Annotated, Any

from pydantic import Field

from nonrev.replication.config.sections import BaseSection
from nonrev.replication.config.values import (
    OR_NULL,
    Alphas,
    BurnIn,
    ChainCount,
    Matrix,
    Number,
    Positive,
    Steps,
    StepSizes,
    grid_of,
)

# The names are checked once the file has been run, as it may bring schemes of its own.
SchemeNames: Any = grid_of(str)


class Section(BaseSection):
    """The paper's study for a target of your own. What is null is chosen by a pilot run."""

    file: Annotated[str | None, OR_NULL] = Field(
        description="A Python file that defines `target`, and may define `schemes`"
    )
    folder: Annotated[str | None, OR_NULL] = Field(
        description="Where it is found and run; null for where the command was typed"
    )
    alphas: Alphas = Field(description="Strengths α of the skew drift")
    J: Annotated[Matrix | None, OR_NULL] = Field(
        description="Antisymmetric matrix; null rotates x₀ into x₁, x₂ into x₃, …"
    )
    scheme: Annotated[str | None, OR_NULL] = Field(description="Scheme of the points against α")
    dt: Annotated[Positive | None, OR_NULL] = Field(description="Their step size")
    steps: Annotated[Steps | None, OR_NULL] = Field(
        description="Steps of each chain, after the burn-in"
    )
    burn_in: Annotated[BurnIn | None, OR_NULL] = Field(description="Steps discarded first")
    chains: Annotated[ChainCount | None, OR_NULL] = Field(
        description="Independent chains at each point"
    )
    schemes: Annotated[SchemeNames | None, OR_NULL] = Field(
        description="Schemes that are compared with MALA at equal cost, besides the file's own"
    )
    cost_alpha: Annotated[Number | None, OR_NULL] = Field(
        description="Their α; null for all of `alphas`"
    )
    dts: Annotated[StepSizes | None, OR_NULL] = Field(description="Their step sizes")
    gradients: Annotated[Steps | None, OR_NULL] = Field(
        description="Gradient evaluations of each of their chains"
    )
