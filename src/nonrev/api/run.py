"""`Run`: the result of `sample`."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nonrev.api.execution import Sizes, execute
from nonrev.checks import Array
from nonrev.engine.schemes import SCHEMES
from nonrev.estimates.summary import Statistics, summarise
from nonrev.targets.base import BaseTarget
from nonrev.tuning.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class Run(Statistics):
    """The estimates, and the settings that gave them. docs/api.md lists every attribute."""

    target: BaseTarget
    scheme: str
    J: Any
    alpha: float
    dt: float
    preconditioner: Array | None
    steps: int
    burn_in: int
    chains: int
    seed: int
    chosen: tuple[str, ...]
    """Which settings were left to nonrev."""
    warmup_gradient_evaluations: int
    """For all of the warm-up's chains together."""
    final_positions: Array
    draws: Array | None
    """(chains, steps // thin, dim), or None without `thin`. NaN for a chain that blew up."""
    notes: tuple[str, ...]
    """The warnings that the run gave."""
    _settings: Settings
    _sizes: Sizes

    def summary(self) -> "pd.DataFrame":
        """A row for each observable."""
        import pandas as pd

        columns = ("mean", "stderr", "ess", "r_hat", "asymptotic_variance")
        index = pd.Index(self.target.observable_names, name="observable")
        return pd.DataFrame({name: getattr(self, name) for name in columns}, index=index)

    def __repr__(self) -> str:
        acceptance = "" if np.isnan(self.acceptance) else f"acceptance {self.acceptance:.2f}, "
        lines = [
            f"{self.scheme}, alpha={self.alpha:.4g}, dt={self.dt:.4g}: "
            f"{self.chains} chains of {self.steps} steps, seed {self.seed}",
            *([f"chosen for you: {', '.join(self.chosen)}"] if self.chosen else []),
            f"{acceptance}blow-ups {self.blown_up.sum()}",
            self.summary().to_string(
                formatters={"mean": "{:.6g}".format, "ess": "{:.0f}".format},
                float_format="{:.4g}".format,
                index_names=False,
                max_rows=40,
            ),
            *(f"warning: {note}" for note in self.notes),
        ]
        return "\n".join(lines)

    def check_bias(self, *, progress: bool = True) -> "pd.DataFrame":
        """Compare the means with those of MALA, which has no step bias, at the same cost.

        MALA goes on from where this run ended, on fresh noise. A `z` beyond about 3 shows a bias;
        a bias smaller than `difference_se` cannot be seen.
        """
        if self.blown_up.all():
            raise ValueError("Every chain blew up, so there is no estimate to check.")
        seed = int(np.random.default_rng([self.seed, 1]).integers(2**63))
        ends = self.final_positions[np.isfinite(self.target.potential(self.final_positions))]
        settings = replace(self._settings, starts=ends if len(ends) else self._settings.starts)
        steps = self.steps * SCHEMES[self.scheme].gradients
        sizes = self._sizes._replace(steps=steps, burn_in=steps // 10, thin=0)
        mala = summarise(*execute(settings.as_mala(seed, sizes.threads), sizes, seed, progress))
        table = self.summary()[["mean", "stderr"]].assign(
            mala_mean=mala.mean,
            mala_stderr=mala.stderr,
            difference=self.mean - mala.mean,
            difference_se=np.hypot(self.stderr, mala.stderr),
        )
        return table.assign(z=table.difference / table.difference_se)

    def to_arviz(self) -> Any:
        """The kept draws, as `x`, and each observable, for the chains that did not blow up."""
        if self.draws is None:
            raise ValueError("No draws were kept. Pass thin= to sample, as thin=10.")
        try:
            import arviz
        except ImportError:
            raise ImportError("This needs ArviZ: pip install arviz") from None
        draws = self.draws[~self.blown_up]
        observed = np.moveaxis(self.target.observables(draws), -1, 0)
        names = self.target.observable_names
        posterior = {"x": draws} | {
            name: values
            for name, values in zip(names, observed, strict=True)
            if not name.startswith("x[")
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior)
        return arviz.from_dict({"posterior": posterior})

    def rank_diagnostics(self) -> "pd.DataFrame":
        """ArviZ's rank-normalised R-hat, and bulk and tail sample sizes, of the kept draws.

        Those sample sizes assume a reversible chain, and can understate this sampler's.
        """
        data = self.to_arviz()
        import arviz

        return arviz.summary(data, kind="diagnostics", round_to="none")
