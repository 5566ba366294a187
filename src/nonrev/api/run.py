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
from nonrev.api.printing import format_run
from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.diagnostics.step_bias import continue_with_mala
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.loop.drive import Interrupted, drive
from nonrev.loop.outcome import Outcome
from nonrev.loop.plans import RunPlan
from nonrev.sampler import Sampler
from nonrev.schemes import SCHEMES
from nonrev.statistics.quantiles import quantile
from nonrev.statistics.summary import Statistics
from nonrev.targets.base import BaseTarget

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Each takes a row of the figure.
_PLOTTED_OBSERVABLES = 6


class Run(Statistics):
    """The estimates of a finished run, and the settings that gave them.

    `sample`, `estimate` and `temper` return one; you never build it yourself. Print it for a table
    with any warnings. It can be pickled, and extended after loading.

    The first nine attributes have an entry for each of `target.observable_names`, and leave out
    the chains that blew up.

    Attributes:
        mean: The estimate of each observable's mean under π.
        stderr: Its standard error, which counts a bias from the step size only in `estimate`.
        ess: The effective sample size of all chains together, which is variance / stderr².
        variance: The observable's own variance under π.
        asymptotic_variance: The paper's σ². An average over a long time T = steps × dt has the
            variance σ²/T.
        asymptotic_variance_se: The standard error of that σ².
        variance_method: How σ² was estimated: "batch_means", "ensemble", or "none" if it was not.
        too_short: Whether the run was too short for σ² and `stderr` to be trusted.
        r_hat: Split R-hat, which is close to 1 if the half-chains agree.
        control_variates: How many control variates corrected each observable's mean.
        plain: The same estimates without control variates, as in `run.plain.mean`.
        chain_means: (chains, observables), with NaN for a chain that blew up.
        draws: The kept positions, (chains, steps // thin, dim), or None if there was no `thin`.
        final_positions: (chains, dim). Here and in `draws`, a chain that blew up has NaN.
        blown_up: For each chain, whether it blew up.
        blow_up_step: For each chain, when it did so, from the start of the burn-in, or else −1.
        stuck: For each chain, whether it rejected every proposal.
        acceptance: The share of proposals accepted, or NaN without a Metropolis–Hastings step.
        flow_error: The mean error of U in the splitting scheme's skew move, which should be small.
        gradient_evaluations: The gradients of U that one chain took, with its burn-in.
        warmup_gradient_evaluations: Those of the whole warm-up, with any run that was given up.
            Neither count includes the checks for trouble.
        target: The target that was sampled.
        scheme: The scheme's name, or "tempering".
        alpha: The strength α of the skew drift.
        J: The antisymmetric matrix, or your function J(x), or None without a skew drift.
        psi: Your function ψ, or None.
        dt: The step size.
        friction: How fast the momentum is forgotten, or None for a scheme without this option.
        preconditioner: The matrix P, or None for the identity.
        steps: The steps of each chain after the burn-in. For a tempered run they are scans.
        burn_in: The steps of each chain that were discarded first.
        chains: The number of chains, or of ladders.
        seed: The seed as an integer, also if it was drawn afresh.
        chosen: The names of the settings that nonrev chose.
        log_normaliser: log ∫ exp(−U) dx. Like the next two, it is None unless the run was tempered.
        log_normaliser_se: Its standard error.
        round_trips: How often a state went from the reference to the target and back.
        notes: The text of each warning that the run gave.
        errors: How many exceptions your functions raised. U counts as infinite at those points.
        history: What the run decided, in order. Each record has an `action`, its `reason`, and its
            cost in `gradients` and `seconds`. It prints as a table.

    Example:
        >>> import nonrev
        >>> target = nonrev.Target(2, lambda x: x @ x / 2, x0=[0, 0])
        >>> run = nonrev.sample(target, scheme="metropolis", dt=0.5, steps=5000, thin=10, seed=1)
        >>> run.variance.round()
        array([1., 1.])
        >>> run.draws.shape
        (16, 500, 2)
    """

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(**vars(outcome.statistics))
        sampler = outcome.sampler
        settings = sampler.settings
        self._outcome = outcome
        self._sampler = sampler

        self.target = sampler.target
        self.scheme = settings.scheme.name
        self.alpha = settings.choice.alpha
        self.dt = settings.choice.dt
        self.chosen = settings.chosen
        self.steps = sampler.sizes.steps
        self.burn_in = sampler.sizes.burn_in
        self.chains = sampler.sizes.chains
        self.seed = sampler.seed

        self.warmup_gradient_evaluations = settings.warm_up.gradients
        self.errors = sampler.errors.count
        self.control_variates = outcome.control_variates
        self.plain = outcome.plain
        self.notes = outcome.notes
        self.history = outcome.history

        final_z = np.where(self.blown_up[:, None], np.nan, sampler.chains.position)
        sampler.chains.path[self.blown_up] = np.nan
        with np.errstate(all="ignore"):
            final_positions = settings.whitening.to_x(final_z)
            draws = settings.whitening.to_x(sampler.chains.path)
        self.final_positions = self.target.space.wrap(final_positions)
        shows_draws = sampler.sizes.thin > 0 and not sampler.sizes.hides_draws
        self.draws = self.target.space.wrap(draws) if shows_draws else None

        # Each scheme's options are attributes, such as `friction`. Those of another are None.
        # A user's option does not displace an attribute of the same name.
        for scheme in (settings.scheme, *SCHEMES.values()):
            for name in set(scheme.options) - set(dir(self)):
                setattr(self, name, settings.choice.options.get(name))

    if TYPE_CHECKING:

        def __getattr__(self, option: str) -> float | None: ...

    @cached_property
    def J(self) -> Any:
        """The antisymmetric matrix in x, or your function J(x), or None without a skew drift.

        It is a SciPy sparse array if you gave one, or if nonrev chose to rotate neighbouring
        coordinates, unless a preconditioner has filled it in. Otherwise it is a NumPy array.
        Like the preconditioner, it is formed only if asked for, as it may be huge.
        """
        settings = self._sampler.settings
        if settings.flow is not None and settings.flow.varies:
            return settings.flow.function
        return None if settings.J is None else settings.whitening.skew_to_x(settings.J)

    @property
    def psi(self) -> Any:
        """Your function ψ, which multiplies the skew drift, or None."""
        flow = self._sampler.settings.flow
        return None if flow is None or flow.varies else flow.function

    @cached_property
    def preconditioner(self) -> Array | None:
        """The matrix P, of shape (dim, dim), or None for the identity."""
        return self._sampler.settings.whitening.preconditioner

    @property
    def log_normaliser(self) -> float | None:
        """log ∫ exp(−U) dx, or None unless the run was tempered."""
        tempering = self._sampler.tempering
        return None if tempering is None else tempering.log_normaliser

    @property
    def log_normaliser_se(self) -> float | None:
        """The standard error of `log_normaliser`, or None unless the run was tempered."""
        tempering = self._sampler.tempering
        return None if tempering is None else tempering.log_normaliser_se

    @property
    def round_trips(self) -> int | None:
        """Trips from the reference to the target and back, in all ladders; None without ladders."""
        tempering = self._sampler.tempering
        return None if tempering is None else int(tempering.round_trips.sum())

    @property
    def _has_draws(self) -> bool:
        return self.draws is not None and self.draws.size > 0

    @cached_property
    def _values(self) -> Array:
        """The observables at the kept draws: (stable chains, draws, observables)."""
        if not self._has_draws:
            raise ValueError("No draws were kept. Pass a thin= below the steps, as thin=10.")
        return self._sampler.evaluate_observables()

    @property
    def _method(self) -> str:
        return self._sampler.variance_method(self._outcome.analysis.variance)

    def __repr__(self) -> str:
        values = self._values if self._has_draws else None
        return format_run(self._outcome, self.summary(), values, self._method, self.notes)

    def __str__(self) -> str:
        # On Windows a redirected stream may have no Greek letters, which names often hold.
        encoding = getattr(sys.stdout, "encoding", None)
        if not encoding:
            encoding = "utf-8"
        return repr(self).encode(encoding, "backslashreplace").decode(encoding)

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.reduce_to_state("run", saved.write(self._outcome._replace(notes=self.notes)))

    def summary(self) -> "pd.DataFrame":
        """Return the estimates as a table.

        Returns:
            A DataFrame with a row for each observable. Its columns are the attributes `mean`,
            `stderr`, `ess`, `r_hat` and `asymptotic_variance`, and `sd`, the root of `variance`.

        Example:
            >>> import nonrev
            >>> target = nonrev.Target(2, lambda x: x @ x / 8, x0=[0, 0])
            >>> run = nonrev.sample(target, scheme="metropolis", dt=2, steps=5000, seed=1)
            >>> run.summary()["sd"].round().to_dict()
            {'x[0]': 2.0, 'x[1]': 2.0}
        """
        import pandas as pd

        columns = ("mean", "stderr", "ess", "r_hat", "asymptotic_variance")
        index = pd.Index(self.target.observable_names, name="observable")
        table = pd.DataFrame({name: getattr(self, name) for name in columns}, index=index)
        return table.assign(sd=np.sqrt(self.variance))

    def quantiles(self, probabilities: ArrayLike = (0.05, 0.5, 0.95)) -> "pd.DataFrame":
        """Return quantiles of each observable at the kept draws, each with its own error.

        Args:
            probabilities: One or more numbers strictly between 0 and 1.

        Returns:
            A DataFrame with a row for each observable and probability. Its columns are
            `observable`, `probability`, `value`, `stderr` and `ess`. The error is infinite for a
            quantile so far out that the draws do not bound it.

        Raises:
            ValueError: If a probability is out of range, or no draws were kept.

        Example:
            >>> import nonrev
            >>> target = nonrev.Target(2, lambda x: x @ x / 2, x0=[0, 0])
            >>> run = nonrev.sample(target, scheme="metropolis", dt=0.5, steps=5000, thin=5, seed=1)
            >>> run.quantiles([0.025, 0.975])["value"].round().tolist()
            [-2.0, 2.0, -2.0, 2.0]
        """
        import pandas as pd

        levels = checks.finite_array("probabilities", probabilities).ravel()
        if not len(levels) or not ((levels > 0) & (levels < 1)).all():
            raise ValueError(f"probabilities must lie between 0 and 1, not {probabilities!r}")
        rows = []
        for k, name in enumerate(self.target.observable_names):
            for level in levels:
                estimate = quantile(self._values[..., k], level, self._method)
                rows.append((name, level, estimate.value, estimate.stderr, estimate.ess))
        return pd.DataFrame(rows, columns=["observable", "probability", "value", "stderr", "ess"])

    def extend(self, steps: int, *, progress: bool = True) -> "Run":
        """Return a longer run of the same chains, on the path that an unbroken run takes.

        Args:
            steps: How many more steps each chain takes.
            progress: Whether a run of over two seconds shows its progress on stderr.

        Returns:
            A new `Run`, whose estimates cover the old steps and the new. This run stays as it is.

        Raises:
            ValueError: If `steps` is not a positive whole number, or the draws would not fit in
                memory.
            KeyboardInterrupt: At Ctrl-C. Its attribute `run` holds the steps so far.

        Warns:
            SamplingWarning: If the longer run's estimates may mislead. All checks are made again.

        Example:
            >>> import nonrev
            >>> target = nonrev.Target(2, lambda x: x @ x / 2, x0=[0, 0])
            >>> run = nonrev.sample(target, scheme="metropolis", dt=0.5, steps=5000, seed=1)
            >>> longer = run.extend(15_000)
            >>> run.steps, longer.steps
            (5000, 20000)
        """
        more_steps = checks.whole_number("steps", steps, least=1)
        budget = Budget(progress=progress, history=self.history)
        budget.note("extend", f"by {more_steps} steps, as was asked")
        plan = RunPlan(budget, self._outcome.analysis)
        return run_to_end(plan, self._sampler.with_steps(self.steps + more_steps))

    def plot(self, observables: Sequence[str] | None = None) -> "Figure":
        """Draw each chain's running mean in its 95% band, and traces and marginals of any draws.

        Args:
            observables: The names to show. The name of a vector stands for all its elements. By
                default they are the six observables with the fewest effective samples.

        Returns:
            A Matplotlib figure with a row for each observable. It shows up to 16 chains.

        Raises:
            ValueError: If a name is unknown, or every chain blew up.

        Example:
            >>> import nonrev
            >>> import matplotlib.pyplot as plt
            >>> target = nonrev.Target(2, lambda x: x @ x / 2, x0=[0, 0])
            >>> run = nonrev.sample(target, scheme="metropolis", dt=0.5, steps=5000, thin=5, seed=1)
            >>> figure = run.plot(["x[0]"])
            >>> [axes.get_title() for axes in figure.axes]
            ['running mean', 'trace', 'marginal']
            >>> plt.close(figure)
        """
        from nonrev.api.plots import plot_run

        if observables is None:
            slowest = np.argsort(self.plain.ess)[:_PLOTTED_OBSERVABLES]
            indices = np.sort(slowest).tolist()
        else:
            names = [observables] if isinstance(observables, str) else observables
            indices = [k for name in names for k in _observable_indices(self.target, name)]
        return plot_run(self._sampler, self.plain, self.mean, self.draws, indices)

    def check_bias(self, *, progress: bool = True) -> "pd.DataFrame":
        """Compare the means with those of MALA, which has no step bias, at the same cost.

        MALA goes on from where this run ended, on fresh noise. Where it sticks in a narrow corner,
        a difference can be MALA's fault.

        Args:
            progress: Whether a run of over two seconds shows its progress on stderr.

        Returns:
            A DataFrame with a row for each observable. Its columns are `mean`, `stderr`,
            `mala_mean`, `mala_stderr`, `difference`, `difference_se`, and `z`, which is the ratio
            of the last two. A |z| beyond about 3 shows a bias. A bias smaller than `difference_se`
            cannot be seen.

        Raises:
            ValueError: If every chain blew up, or the run was tempered.

        Example:
            At dt = 1, Euler's scheme doubles the variance of a standard normal density. The run
            gives a warning of that, and this call measures it.

            >>> import nonrev
            >>> import warnings
            >>> target = nonrev.Target(2, lambda x: x @ x / 2, None, lambda x: x @ x, x0=[0, 0])
            >>> with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
            ...     run = nonrev.sample(target, scheme="euler", dt=1, steps=5000, seed=1)
            >>> run.check_bias()[["mean", "mala_mean"]].round().values
            array([[4., 2.]])
        """
        if self.blown_up.all():
            raise ValueError("Every chain blew up, so there is no estimate to check.")
        if self._sampler.tempering is not None:
            raise ValueError("Tempering has no step bias, and MALA could not cross its barriers.")
        mala = continue_with_mala(self._sampler, progress)
        table = self.summary()[["mean", "stderr"]].assign(
            mala_mean=mala.mean,
            mala_stderr=mala.stderr,
            difference=self.mean - mala.mean,
            difference_se=np.hypot(self.stderr, mala.stderr),
        )
        return table.assign(z=table.difference / table.difference_se)

    def to_arviz(self) -> Any:
        """Return the kept draws and each observable as ArviZ data, without chains that blew up.

        Returns:
            What `arviz.from_dict` returns. In its `posterior` the draws are named `x`, unless a
            PyMC or NumPyro model has names of its own. Each observable keeps its shape, and
            `posterior.attrs["warnings"]` holds the run's warnings. A name that ArviZ cannot take
            gets a trailing "_", or "∕" in place of "/".

        Raises:
            ValueError: If no draws were kept.
            ImportError: If ArviZ is not installed.

        Example:
            >>> import nonrev
            >>> target = nonrev.Target(2, lambda x: x @ x / 2, x0=[0, 0])
            >>> run = nonrev.sample(target, scheme="metropolis", dt=0.5, steps=5000, thin=5, seed=1)
            >>> run.to_arviz().posterior["x"].shape
            (16, 1000, 2)
        """
        from nonrev.api.exporting import to_arviz

        values = self._values
        stable_draws = cast(Array, self.draws)[~self.blown_up]
        return to_arviz(self.target, stable_draws, values, self.notes)

    def rank_diagnostics(self) -> "pd.DataFrame":
        """Return ArviZ's rank-normalised R-hat, and bulk and tail sample sizes, of the kept draws.

        Those sample sizes assume a reversible chain, and can understate this sampler's.

        Returns:
            The table of `arviz.summary(kind="diagnostics")`, with a row for each element of
            `to_arviz()`. Its columns include `r_hat`, `ess_bulk` and `ess_tail`.

        Raises:
            ValueError: If no draws were kept.
            ImportError: If ArviZ is not installed.

        Example:
            >>> import nonrev
            >>> target = nonrev.Target(2, lambda x: x @ x / 2, x0=[0, 0])
            >>> run = nonrev.sample(target, scheme="metropolis", dt=0.5, steps=5000, thin=5, seed=1)
            >>> print(run.rank_diagnostics()["r_hat"].max() < 1.05)
            True
        """
        # This comes first, as it says how to install ArviZ if that is missing.
        data = self.to_arviz()
        import arviz

        return arviz.summary(data, kind="diagnostics", round_to="none")


def _observable_indices(target: BaseTarget, name: str) -> list[int]:
    """Return the index of the observable with this name, or those of a vector's elements."""
    names = target.observable_names
    checks.one_of("observable", name, [*names, *target.metadata.shapes])
    if name in names:
        return [k for k, other in enumerate(names) if other == name]
    return [k for k, other in enumerate(names) if other.startswith(f"{name}[")]


def load_run(state: dict[str, Any]) -> Run:
    """Rebuild a pickled run. `saving.load` calls this by its name."""
    return Run(saved.read(state))


def run_to_end(plan: RunPlan, sampler: Sampler) -> Run:
    """Drive the sampler until it stops, give the run's warnings, and return it.

    Ctrl-C is raised as usual, with what was done as the exception's `run`.
    """
    try:
        run = Run(drive(plan, sampler))
    except Interrupted as stop:
        interrupt, outcome = stop.args
        if outcome is None:
            interrupt.run = None
        else:
            interrupt.run = Run(outcome)
            interrupt.add_note(
                f"nonrev kept the {interrupt.run.steps} steps so far as this exception's `run`. At "
                "a prompt: run = sys.last_value.run, and run.extend(steps) goes on."
            )
        raise interrupt from None
    for note in run.notes:
        # The warning points at the user's line, two calls up from here.
        warnings.warn(note, SamplingWarning, stacklevel=3)
    return run
