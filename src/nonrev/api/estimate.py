"""`estimate`: reach a wanted precision by the best means at hand."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api import arguments
from nonrev.api.arguments import DEFAULT_LADDERS, Seed
from nonrev.api.run import Run, run_to_end
from nonrev.engine.chains import BATCHES
from nonrev.loop.outcome import Analysis
from nonrev.loop.reaching import FixedPrecision
from nonrev.loop.step_doubling import GivenSettings
from nonrev.models.flows import flow_of
from nonrev.models.variables import Observables
from nonrev.statistics.control import BATCHES_PER_COVARIATE
from nonrev.targets.base import BaseTarget
from nonrev.user_schemes.binding import SchemeArgument
from nonrev.warm_up.settings import request

# A user who asks for fewer chains wants a cheap run, and gets a warning in place of tempering.
_FEWEST_LADDERS = 8
# Of tail_ess × dim. The run may keep four times as many numbers, which is 4 GiB.
_MOST_TAIL_NUMBERS = 2**27


def _count_ladders(chains: int, were_given: bool) -> int:
    """Return how many ladders take over if the run has to temper, or 0 if it may not."""
    if not were_given:
        return max(chains, DEFAULT_LADDERS)
    return chains if chains >= _FEWEST_LADDERS else 0


def _checked_tail_ess(tail_ess: float | None, dim: int) -> float:
    if tail_ess is None:
        return 0.0
    wanted = checks.positive_number("tail_ess", tail_ess)
    if wanted * dim > _MOST_TAIL_NUMBERS:
        raise ValueError(f"tail_ess={tail_ess:g} would need more draws than fit in memory")
    return wanted


def estimate(
    target: BaseTarget,
    *,
    ess: float = 10_000,
    tail_ess: float | None = None,
    x0: ArrayLike | None = None,
    chains: int | None = None,
    control_variates: bool = True,
    collective_variables: Observables = None,
    max_gradients: float = 1e9,
    max_seconds: float = 600.0,
    thin: int | None = None,
    seed: Seed = None,
    threads: int = 1,
    progress: bool = True,
    scheme: SchemeArgument | None = None,
    alpha: float | None = None,
    dt: float | None = None,
    J: Any = None,
    psi: Callable[[float], float] | None = None,
    preconditioner: ArrayLike | bool | None = None,
    measured_bias: Mapping[str, Any] | None = None,
    **options: float | None,
) -> Run:
    """Estimate the means of the target's observables, each to at least `ess` effective samples.

    Pilot runs learn a preconditioner, and pick a scheme without step bias and its settings. The run
    then grows until it is precise enough, or until it meets a limit. If hot scouts find a well that
    the chains do not reach, it goes on as `temper` does, and `run.scheme` is "tempering".

    To use a skew drift, pass the settings that `sweep` or `design` advised, or any of your own:
    `estimate(target, ess=10**6, **found.settings)`. A scheme with a step bias then runs at half of
    `dt`, beside chains at `dt` that show its bias. The step size is halved until that bias is small
    beside the error bar, and what is left is counted in `stderr` and `ess`. `run.history` says what
    this cost, and whether the unbiased chain would have been cheaper.

    Args:
        target: A `nonrev.Target`, or one from `nonrev.targets`.
        ess: The effective sample size that every observable must reach. That is its variance under
            π, over the variance of its estimate. However small `ess` is, the run goes on to at
            least 1000, so that its error bars can be trusted.
        tail_ess: Also go on until the 5% and 95% quantiles of every observable have so many
            effective samples. Control variates sharpen only the means, so give this for intervals.
        x0: One start of shape (dim,), or one for each chain. By default it is the target's own.
        chains: The number of independent chains; by default 16, or one for each start. If you ask
            for fewer than 8, the run never tempers, and gives a warning instead.
        control_variates: Whether to correct the means by functions that are known to average to
            zero, where those help and their identity holds. With a step bias it does not.
        collective_variables: Smooth functions of x in NumPy, given as the observables of a
            `Target` are, with at most 8 numbers in all. The control variates include functions of
            these, and of the observables that mix slowly, fitted to solve the Poisson equation.
            Name what is slow, such as a bond length. One that is unfit or of no use is left out,
            and the printed run says why.
        max_gradients: The most gradients of U for all chains together, after the warm-up.
        max_seconds: The most time for all of the call, apart from compiling. The warm-up may take
            60% of it. A run that comes near this limit does not depend on its seed alone.
        thin: Keep every `thin`-th position in `run.draws`. By default up to 2048 of each chain are
            kept, or more if `tail_ess` needs them.
        seed: An integer, or a NumPy `Generator` or `SeedSequence`. By default a fresh one is drawn,
            and kept as `run.seed`.
        threads: Threads across blocks of 16 chains. The result does not depend on them.
        progress: Whether a long run shows its progress on stderr.
        scheme: A scheme of `sample`. If you give none of the settings from here on, nonrev picks
            an unbiased one. If you give some, the rest have the defaults of `sample`.
        alpha: The strength α of the skew drift.
        dt: The step size. For a scheme with a step bias it is the largest that is tried.
        J: An antisymmetric matrix, a function of x that returns one, or a rule, as for `sample`.
        psi: A function ψ of the potential's value, which makes the skew drift −αψ(U)J∇U.
        preconditioner: A positive definite matrix or its diagonal; True to learn one, or False.
        measured_bias: Part of advised settings. It is not used, as the bias is measured afresh.
        **options: Any other option of the scheme, such as `friction`.

    Returns:
        A `Run`, with `mean`, `stderr` and `ess` for each observable. `run.history` lists what was
        decided, and why.

    Raises:
        TypeError: If `target` is not a target, or no scheme takes one of the options.
        ValueError: If an argument is out of range, there is no start, the potential is not finite
            at a start, the collective variables fail or are too many, or the run would not fit in
            memory.
        KeyboardInterrupt: At Ctrl-C. After the warm-up, its attribute `run` holds the steps so far.

    Warns:
        SamplingWarning: If the run stopped short of its precision, or its estimates may mislead.

    Example:
        >>> import nonrev
        >>> target = nonrev.Target(2, lambda x: (x - 3) @ (x - 3) / 2, x0=[0, 0])
        >>> run = nonrev.estimate(target, ess=5000, seed=1)
        >>> run.mean.round()
        array([3., 3.])
        >>> print(run.ess.min() >= 5000)
        True
    """
    budget = arguments.checked_budget(max_gradients, max_seconds, progress)
    ess = checks.positive_number("ess", ess)
    chain_count = arguments.checked_chains(target, x0, chains)
    starts = arguments.checked_starts(target, x0, chain_count)
    seed = arguments.checked_seed(seed)
    sizes = arguments.checked_sizes(target, thin, chain_count, threads)
    # Covariates that are too many to fit would only take time and memory.
    can_fit_covariates = BATCHES_PER_COVARIATE * target.dim <= chain_count * BATCHES
    make_plan: Callable[..., FixedPrecision] = FixedPrecision
    given = {"J": J, "alpha": alpha, "dt": dt, "preconditioner": preconditioner, **options}
    if any(setting is not None for setting in (scheme, psi, *given.values())):
        flow = flow_of(target, J, psi, starts[0])
        make_plan = partial(GivenSettings, request=request(target, scheme, flow=flow, **given))
    plan = make_plan(
        budget=budget,
        analysis=Analysis(insists_on_control=False),
        target=target,
        starts=starts,
        ess=ess,
        tail_ess=_checked_tail_ess(tail_ess, target.dim),
        requested_sizes=sizes._replace(controlled=bool(control_variates) and can_fit_covariates),
        seed=seed,
        named_variables=arguments.checked_variables(
            target, collective_variables, control_variates, starts[0]
        ),
        wants_control_variates=bool(control_variates),
        ladders=_count_ladders(chain_count, were_given=chains is not None),
    )
    return run_to_end(plan, plan.begin())
