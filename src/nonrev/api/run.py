"""`Run`: the result of `sample`, `estimate` and `temper`."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nonrev import checks, saving
from nonrev.api import saved
from nonrev.api.analysis import Analysis, Outcome, evidence_of, outcome_of
from nonrev.api.printing import printed
from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.step_bias import mala_after
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.engine.deadline import clock, until
from nonrev.sampler import Sampler
from nonrev.schemes import SCHEMES
from nonrev.statistics.summary import Statistics
from nonrev.targets.base import BaseTarget

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


_SECONDS_AFTER_CTRL_C = 1.0


@dataclass(eq=False, repr=False)
class Run(Statistics):
    """The estimates, and the settings that gave them. docs/api.md lists every attribute."""

    target: BaseTarget
    scheme: str
    alpha: float
    dt: float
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
    errors: int
    """How many the user's functions raised, in the warm-up and the run."""
    control_variates: NDArray[np.int64]
    """How many each observable's estimate was corrected with."""
    plain: Statistics
    """The estimates without control variates."""
    notes: tuple[str, ...]
    """The warnings that the run gave."""
    _remarks: tuple[str, ...]
    _sampler: Sampler
    _analysis: Analysis

    def __post_init__(self) -> None:
        # Each scheme's options are attributes, such as `friction`. Those of another are None.
        for name in (name for scheme in SCHEMES.values() for name in scheme.options):
            setattr(self, name, self._sampler.settings.choice.options.get(name))

    if TYPE_CHECKING:

        def __getattr__(self, option: str) -> float | None: ...

    @cached_property
    def J(self) -> Any:
        """In x. Like the preconditioner, it is formed only if asked for, as it may be huge."""
        settings = self._sampler.settings
        if settings.flow is not None and settings.flow.varies:
            return settings.flow.function
        return None if settings.J is None else settings.frame.skew_to_x(settings.J)

    @property
    def psi(self) -> Any:
        flow = self._sampler.settings.flow
        return None if flow is None or flow.varies else flow.function

    @cached_property
    def preconditioner(self) -> Array | None:
        return self._sampler.settings.frame.preconditioner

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
        return pd.DataFrame({name: getattr(self, name) for name in columns}, index=index)

    def __repr__(self) -> str:
        return printed(self._sampler, self, self.summary(), self._remarks, self.notes)

    def __str__(self) -> str:
        # On Windows a redirected stream may have no Greek letters, which names often hold.
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return repr(self).encode(encoding, "backslashreplace").decode(encoding)

    def __reduce__(self) -> tuple[Any, ...]:
        own = Statistics(**{one.name: getattr(self, one.name) for one in fields(Statistics)})
        outcome = Outcome(own, self.plain, self.control_variates, self.notes, self._remarks)
        return saving.reduced("run", saved.written(self._sampler, self._analysis, outcome))

    def extend(self, steps: int, *, progress: bool = True) -> "Run":
        """A run of these chains and so many more steps, on the path that an unbroken run takes.

        This run stays as it is.
        """
        sampler = self._sampler.with_steps(
            self.steps + checks.whole_number("steps", steps, least=1)
        )
        run = analyse(run_chains(sampler, self._analysis, progress), self._analysis)
        if not sampler.holds():
            run.notes += ("Compiled code departed from your Python. Discard this run.",)
        return with_warnings(run)

    def plot(self, observables: Sequence[str] | None = None) -> "Figure":
        """Each chain's running mean in its 95% band; and traces and marginals, if draws were kept.

        By default it shows the six observables with the fewest effective samples.
        """
        from nonrev.api.plots import plot_run

        names = self.target.observable_names
        if observables is None:
            shown = np.sort(np.argsort(self.plain.ess)[:6]).tolist()
        else:
            wanted = [observables] if isinstance(observables, str) else observables
            shown = [names.index(checks.one_of("observable", one, names)) for one in wanted]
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

        if self.draws is None:
            raise ValueError("No draws were kept. Pass thin= to sample, as thin=10.")
        return to_arviz(self.target, self.draws[~self.blown_up])

    def rank_diagnostics(self) -> "pd.DataFrame":
        """ArviZ's rank-normalised R-hat, and bulk and tail sample sizes, of the kept draws.

        Those sample sizes assume a reversible chain, and can understate this sampler's.
        """
        data = self.to_arviz()
        import arviz

        return arviz.summary(data, kind="diagnostics", round_to="none")


def analyse(sampler: Sampler, analysis: Analysis) -> Run:
    with kept_on_interrupt(sampler, analysis):
        return run_of(evidence_of(sampler, analysis), analysis)


def run_of(seen: Evidence, analysis: Analysis) -> Run:
    return _as_run(seen.sampler, analysis, outcome_of(seen, analysis))


@contextmanager
def kept_on_interrupt(sampler: Sampler, analysis: Analysis) -> Iterator[None]:
    """For work on chains that have finished."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        _hand_over(interrupt, sampler, analysis)
        raise


def _hand_over(interrupt: KeyboardInterrupt, done: Sampler | None, analysis: Analysis) -> None:
    """The user is waiting, so the checks get only a moment."""
    interrupt.run = None  # type: ignore[attr-defined]
    if done is not None:
        with until(clock() + _SECONDS_AFTER_CTRL_C):
            interrupt.run = run_of(evidence_of(done, analysis), analysis)  # type: ignore[attr-defined]
        interrupt.add_note(
            f"nonrev kept the {done.sizes.steps} steps so far as this exception's `run`. At a "
            "prompt: run = sys.last_value.run, and run.extend(steps) goes on."
        )


def _as_run(sampler: Sampler, analysis: Analysis, outcome: Outcome) -> Run:
    settings, chains, target, frame = (
        sampler.settings,
        sampler.chains,
        sampler.target,
        sampler.settings.frame,
    )
    found, plain, used, notes, remarks = outcome
    with np.errstate(all="ignore"):
        chains.path[plain.blown_up] = np.nan
        ends = frame.to_x(np.where(plain.blown_up[:, None], np.nan, chains.position))
        draws = frame.to_x(chains.path)
    return Run(
        **vars(found),
        target=target,
        scheme=settings.scheme.name,
        alpha=settings.choice.alpha,
        dt=settings.choice.dt,
        steps=sampler.sizes.steps,
        burn_in=sampler.sizes.burn_in,
        chains=sampler.sizes.chains,
        seed=sampler.seed,
        chosen=settings.chosen,
        warmup_gradient_evaluations=settings.warm_up.gradients,
        final_positions=target._wrapped(ends),
        draws=target._wrapped(draws) if sampler.sizes.thin else None,
        errors=sampler.errors.count,
        control_variates=used,
        plain=plain,
        notes=tuple(notes),
        _remarks=tuple(remarks),
        _sampler=sampler,
        _analysis=analysis,
    )


def load_run(state: dict[str, Any]) -> Run:
    return _as_run(*saved.read(state))


def run_chains(
    sampler: Sampler, analysis: Analysis, progress: bool, stop_at_blow_up: bool = False
) -> Sampler:
    """Run the chains. Ctrl-C is raised as usual, and carries what was done as its `run`."""
    try:
        return sampler.proceed(progress, stop_at_blow_up)
    except KeyboardInterrupt as interrupt:
        _hand_over(interrupt, sampler.cut_short(), analysis)
        raise


def with_warnings(run: Run) -> Run:
    for note in run.notes:
        warnings.warn(note, SamplingWarning, stacklevel=3)
    return run
