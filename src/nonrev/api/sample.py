"""`sample`: run the steps that are asked for."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api import arguments
from nonrev.api.arguments import Seed
from nonrev.api.run import Run, run_to_end
from nonrev.budget import Budget
from nonrev.loop.outcome import Analysis
from nonrev.loop.plans import FixedSteps
from nonrev.models.flows import flow_of
from nonrev.models.variables import Observables
from nonrev.sampler import Sizes
from nonrev.statistics import estimators
from nonrev.targets.base import BaseTarget
from nonrev.user_schemes.binding import SchemeArgument
from nonrev.warm_up.settings import request


def sample(
    target: BaseTarget,
    *,
    steps: int,
    x0: ArrayLike | None = None,
    chains: int | None = None,
    scheme: SchemeArgument | None = None,
    alpha: float | None = None,
    dt: float | None = None,
    friction: float | None = None,
    J: Any = None,
    psi: Callable[[float], float] | None = None,
    preconditioner: ArrayLike | bool | None = None,
    burn_in: int = 0,
    thin: int | None = None,
    control_variates: bool = False,
    collective_variables: Observables = None,
    seed: Seed = None,
    threads: int = 1,
    variance: str = "auto",
    progress: bool = True,
    measured_bias: Mapping[str, Any] | None = None,
    **options: float | None,
) -> Run:
    """Average the target's observables over so many steps of dX = −(P + αJ)∇U dt + √(2P) dW.

    The skew drift −αJ∇U leaves π ∝ exp(−U) unchanged, and can lower the variance of an average
    (Duncan, Lelièvre and Pavliotis, 2016). The preconditioner P is the identity in that paper.

    A warm-up chooses the settings that are left open, and they are then frozen. By default it
    learns P only if `dt` is left open too. With `alpha` and `dt` given there is no warm-up, so give
    a `burn_in` if the start is far from the bulk of π.

    Args:
        target: A `nonrev.Target`, or one from `nonrev.targets`.
        steps: The steps of each chain, on top of `burn_in`.
        x0: One start of shape (dim,), or one for each chain. By default it is the target's own.
        chains: The number of independent chains; by default 16, or one for each start.
        scheme: How a step is taken: a `nonrev.Scheme` of your own, or the name of a built-in one.
            The default is "splitting", or "metropolis" in one dimension.
            "euler", "multistep" and "splitting" have a bias of order dt, dt² and dt⁴. "metropolis"
            (MALA at α = 0), "lifted", "underdamped" and "rescaled" have none. The last two have a
            momentum in place of a skew drift. docs/api.md compares them.
        alpha: The strength α of the skew drift. By default it is 0 for "euler" and "metropolis",
            and otherwise the warm-up chooses it.
        dt: The step size. By default the warm-up chooses it.
        friction: How fast "underdamped" or "rescaled" forgets its momentum. By default the warm-up
            chooses it.
        J: An antisymmetric matrix, dense or sparse, or "linear", "quadratic" or "rate_optimal" to
            fit that choice from `nonrev.skew` in the warm-up. By default it is the target's own, if
            that has one, and otherwise nonrev chooses it. For "euler", "multistep" and "splitting"
            it can also be a function of x that returns such a matrix. The drift then gains α∇·J.
        psi: A function ψ of the potential's value, for the same three schemes and a constant J.
            The skew drift becomes −αψ(U)J∇U.
        preconditioner: P, as a positive definite matrix or its diagonal. Give True to learn one, or
            False for the identity.
        burn_in: So many steps are taken first, and left out of the averages.
        thin: Keep every `thin`-th position in `run.draws`, which quantiles and ArviZ need. By
            default none is kept, and memory does not grow with the steps.
        control_variates: Whether to correct the means by functions that are known to average to
            zero. The uncorrected estimates stay in `run.plain`.
        collective_variables: Smooth functions of x for those control variates, as for `estimate`.
            If you name any, the observables that mix slowly are taken too. A pilot run of
            3% of the steps finds their ranges, and leaves the chains' paths as they are.
        seed: An integer, or a NumPy `Generator` or `SeedSequence`. With a chain's index, it fixes
            that chain's noise. By default a fresh one is drawn, and kept as `run.seed`. To go on
            from a run, use its `extend`: the same seed would give the same noise again.
        threads: Threads across blocks of 16 chains. The result does not depend on them.
        variance: How σ² is estimated: "batch_means" from pieces of each chain, "ensemble" from the
            spread of whole chains, or "auto", which prefers the first.
        progress: Whether a run of over two seconds shows its progress on stderr.
        measured_bias: Part of the settings that `sweep` and `design` advise. It holds the bias that
            they measured, so that a run which is precise enough to show it gives a warning. It is
            ignored if you change the scheme, `alpha` or `dt`.
        **options: Any other option of the scheme, by its name.

    Returns:
        A `Run`, with `mean`, `stderr` and `asymptotic_variance` for each observable, and the
        settings that were used. The error bars do not count a scheme's bias: see `run.check_bias`.

    Raises:
        TypeError: If `target` is not a target, `psi` is not a function, or no scheme takes one of
            the options.
        ValueError: If an argument is out of range or does not suit the scheme, there is no start,
            the potential is not finite at a start, or the run would not fit in memory.
        KeyboardInterrupt: At Ctrl-C. After the burn-in, its attribute `run` holds the steps so far.

    Warns:
        SamplingWarning: If the estimates may mislead, as when chains blew up, the run is short,
            or the step size is so large that the chains do not sample π.

    Example:
        Under a standard normal density, σ² of a coordinate is 2/(1 + α²).

        >>> import nonrev
        >>> target = nonrev.Target(2, lambda x: x @ x / 2, x0=[0, 0])
        >>> J = [[0, 1], [-1, 0]]
        >>> run = nonrev.sample(target, J=J, alpha=2, dt=0.05, steps=20_000, seed=1)
        >>> print(abs(run.mean).max() < 0.05)
        True
        >>> print(abs(run.asymptotic_variance - 0.4).max() < 0.2)
        True
    """
    steps = checks.whole_number("steps", steps, least=1)
    sizes = Sizes(
        steps=steps,
        burn_in=checks.whole_number("burn_in", burn_in, least=0),
        thin=0 if thin is None else checks.whole_number("thin", thin, least=1, most=steps),
        chains=arguments.checked_chains(target, x0, chains),
        threads=arguments.checked_threads(threads),
        controlled=bool(control_variates),
    )
    analysis = Analysis(variance=checks.one_of("variance", variance, estimators.METHODS))
    starts = arguments.checked_starts(target, x0, sizes.chains)
    seed = arguments.checked_seed(seed)
    sizes.check_memory(target)
    requested_settings = request(
        target,
        scheme,
        J=J,
        alpha=alpha,
        dt=dt,
        preconditioner=preconditioner,
        flow=flow_of(target, J, psi, starts[0]),
        friction=friction,
        **options,
    )
    plan = FixedSteps(
        budget=Budget(progress),
        analysis=analysis,
        target=target,
        starts=starts,
        request=requested_settings,
        sizes=sizes,
        seed=seed,
        measured_bias=measured_bias,
        named_variables=arguments.checked_variables(
            target, collective_variables, control_variates, starts[0]
        ),
    )
    return run_to_end(plan, plan.begin())
