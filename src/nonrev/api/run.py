"""`Run`: the result of `sample`, `estimate` and `temper`."""

import sys
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks, saving
from nonrev.api import saved
from nonrev.api.printing import printed
from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.diagnostics.step_bias import mala_after
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.loop.drive import Interrupted, drive
from nonrev.loop.outcome import Outcome
from nonrev.loop.plans import RunPlan
from nonrev.sampler import Sampler
from nonrev.schemes import SCHEMES
from nonrev.statistics.quantiles import quantile
from nonrev.statistics.summary import Statistics

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Run(Statistics):
    """The estimates, and the settings that gave them. docs/api.md lists every attribute."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(**vars(outcome.statistics))
        self._outcome, self._sampler = outcome, outcome.sampler
        sampler, settings, lost = outcome.sampler, outcome.sampler.settings, self.blown_up[:, None]
        self.target, self.scheme, self.seed = sampler.target, settings.scheme.name, sampler.seed
        self.alpha, self.dt, self.chosen = (
            settings.choice.alpha,
            settings.choice.dt,
            settings.chosen,
        )
        self.steps, self.burn_in, thin, self.chains, *_ = sampler.sizes
        self.warmup_gradient_evaluations = settings.warm_up.gradients
        self.errors, self.control_variates = sampler.errors.count, outcome.control_variates
        self.plain, self.notes, self.history = outcome.plain, outcome.notes, outcome.history
        with np.errstate(all="ignore"):
            ends = settings.whitening.to_x(np.where(lost, np.nan, sampler.chains.position))
            sampler.chains.path[self.blown_up] = np.nan
            draws = settings.whitening.to_x(sampler.chains.path)
        self.final_positions = self.target.space.wrap(ends)
        self.draws = self.target.space.wrap(draws) if thin else None
        # Each scheme's options are attributes, such as `friction`. Those of another are None.
        for name in (name for scheme in SCHEMES.values() for name in scheme.options):
            setattr(self, name, settings.choice.options.get(name))

    if TYPE_CHECKING:

        def __getattr__(self, option: str) -> float | None: ...

    @cached_property
    def J(self) -> Any:
        """In x. Like the preconditioner, it is formed only if asked for, as it may be huge."""
        settings = self._sampler.settings
        if settings.flow is not None and settings.flow.varies:
            return settings.flow.function
        return None if settings.J is None else settings.whitening.skew_to_x(settings.J)

    @property
    def psi(self) -> Any:
        flow = self._sampler.settings.flow
        return None if flow is None or flow.varies else flow.function

    @cached_property
    def preconditioner(self) -> Array | None:
        return self._sampler.settings.whitening.preconditioner

    @property
    def log_normaliser(self) -> float | None:
        """log ∫ exp(−U) dx. Like the next two, it is None unless the run was tempered."""
        return ladders.log_normaliser if (ladders := self._sampler.tempering) else None

    @property
    def log_normaliser_se(self) -> float | None:
        return ladders.log_normaliser_se if (ladders := self._sampler.tempering) else None

    @property
    def round_trips(self) -> int | None:
        """From the reference to the target and back, by the states of all ladders."""
        return int(ladders.round_trips.sum()) if (ladders := self._sampler.tempering) else None

    def summary(self) -> "pd.DataFrame":
        """A row for each observable."""
        import pandas as pd

        columns = ("mean", "stderr", "ess", "r_hat", "asymptotic_variance")
        index = pd.Index(self.target.observable_names, name="observable")
        table = pd.DataFrame({name: getattr(self, name) for name in columns}, index=index)
        return table.assign(sd=np.sqrt(self.variance))

    @cached_property
    def _values(self) -> Array:
        if self.draws is None or not self.draws.size:
            raise ValueError("No draws were kept. Pass a thin= below the steps, as thin=10.")
        return self._sampler.observed()

    @property
    def _method(self) -> str:
        return self._sampler.variance_method(self._outcome.analysis.variance)

    def quantiles(self, probabilities: ArrayLike = (0.05, 0.5, 0.95)) -> "pd.DataFrame":
        """Of each observable at the kept draws, each with its own error and effective samples."""
        import pandas as pd

        wanted = checks.finite_array("probabilities", probabilities).ravel()
        if not len(wanted) or not ((wanted > 0) & (wanted < 1)).all():
            raise ValueError(f"probabilities must lie between 0 and 1, not {probabilities!r}")
        rows = [
            (name, p, *quantile(self._values[..., k], p, self._method))
            for k, name in enumerate(self.target.observable_names)
            for p in wanted
        ]
        return pd.DataFrame(rows, columns=["observable", "probability", "value", "stderr", "ess"])

    def __repr__(self) -> str:
        values = None if self.draws is None or not self.draws.size else self._values
        return printed(self._outcome, self.summary(), values, self._method, self.notes)

    def __str__(self) -> str:
        # On Windows a redirected stream may have no Greek letters, which names often hold.
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return repr(self).encode(encoding, "backslashreplace").decode(encoding)

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.reduced("run", saved.written(self._outcome._replace(notes=self.notes)))

    def extend(self, steps: int, *, progress: bool = True) -> "Run":
        """A run of these chains and so many more steps, on the path that an unbroken run takes.

        This run stays as it is.
        """
        more, budget = checks.whole_number("steps", steps, least=1), Budget(progress)
        budget.history = self.history
        budget.note("extend", f"by {more} steps, as was asked")
        return finished(
            RunPlan(budget, self._outcome.analysis), self._sampler.with_steps(self.steps + more)
        )

    def plot(self, observables: Sequence[str] | None = None) -> "Figure":
        """Each chain's running mean in its 95% band; and traces and marginals, if draws were kept.

        By default it shows the six observables with the fewest effective samples. The name of a
        vector stands for all its elements.
        """
        from nonrev.api.plots import plot_run

        names = self.target.observable_names
        if observables is None:
            shown = np.sort(np.argsort(self.plain.ess)[:6]).tolist()
        else:
            wanted = [observables] if isinstance(observables, str) else observables
            known = [*names, *self.target.metadata.shapes]
            shown = [
                k
                for one in (checks.one_of("observable", one, known) for one in wanted)
                for k, name in enumerate(names)
                if name == one or (one not in names and name.startswith(f"{one}["))
            ]
        return plot_run(self._sampler, self.plain, self.mean, self.draws, shown)

    def check_bias(self, *, progress: bool = True) -> "pd.DataFrame":
        """Compare the means with those of MALA, which has no step bias, at the same cost.

        MALA goes on from where this run ended, on fresh noise. A `z` beyond about 3 shows a bias;
        a bias smaller than `difference_se` cannot be seen.
        """
        if self.blown_up.all():
            raise ValueError("Every chain blew up, so there is no estimate to check.")
        if self._sampler.tempering:
            raise ValueError("Tempering has no step bias, and MALA could not cross its barriers.")
        mala = mala_after(self._sampler, progress)
        table = self.summary()[["mean", "stderr"]].assign(
            mala_mean=mala.mean,
            mala_stderr=mala.stderr,
            difference=self.mean - mala.mean,
            difference_se=np.hypot(self.stderr, mala.stderr),
        )
        return table.assign(z=table.difference / table.difference_se)

    def to_arviz(self) -> Any:
        """The kept draws and each observable, for the chains that did not blow up."""
        from nonrev.api.exporting import to_arviz

        values, draws = self._values, cast(Array, self.draws)
        return to_arviz(self.target, draws[~self.blown_up], values, self.notes)

    def rank_diagnostics(self) -> "pd.DataFrame":
        """ArviZ's rank-normalised R-hat, and bulk and tail sample sizes, of the kept draws.

        Those sample sizes assume a reversible chain, and can understate this sampler's.
        """
        data = self.to_arviz()
        import arviz

        return arviz.summary(data, kind="diagnostics", round_to="none")


def load_run(state: dict[str, Any]) -> Run:
    return Run(saved.read(state))


def finished(plan: RunPlan, sampler: Sampler) -> Run:
    """It gives the run's warnings. Ctrl-C is raised as usual, with what was done as its `run`."""
    try:
        run = Run(drive(plan, sampler))
    except Interrupted as stop:
        interrupt, outcome = stop.args
        interrupt.run = outcome and Run(outcome)
        if outcome:
            interrupt.add_note(
                f"nonrev kept the {interrupt.run.steps} steps so far as this exception's `run`. At "
                "a prompt: run = sys.last_value.run, and run.extend(steps) goes on."
            )
        raise interrupt from None
    for note in run.notes:
        warnings.warn(note, SamplingWarning, stacklevel=3)
    return run
