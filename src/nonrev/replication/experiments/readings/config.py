"""The keys of this experiment. Their values are in `config.yaml`."""

from pydantic import Field

from nonrev.replication.config.sections import EqualCost
from nonrev.replication.config.values import Alphas, Positive


class Section(EqualCost):
    """Runs that test other readings of the paper's section on cost."""

    alphas: Alphas = Field(description="Further α of the splitting scheme on the warped Gaussian")
    unnormalised_alphas: Alphas = Field(
        description="Its α on the standard Gaussian, with `J` scaled to have a largest entry of 1"
    )
    stability_dt: Positive = Field(description="Step at which its blow-ups are counted")
    stability_alphas: Alphas = Field(description="The α of that count, on both targets")
    euler_dt: Positive = Field(description="Step at which Euler's blow-ups are counted")
    euler_alphas: Alphas = Field(description="The α of that count, on the warped Gaussian")
