"""`sample`: run the steps that are asked for."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.arguments import Seed, checked_chains, checked_seed, checked_starts
from nonrev.api.run import Run, finished
from nonrev.budget import Budget
from nonrev.loop.outcome import Analysis
from nonrev.loop.plans import FixedSteps
from nonrev.models.flows import flow_of
from nonrev.sampler import Sizes
from nonrev.statistics import estimators
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.settings import request


def sample(
    target: BaseTarget,
    *,
    steps: int,
    x0: ArrayLike | None = None,
    chains: int | None = None,
    scheme: str | None = None,
    alpha: float | None = None,
    dt: float | None = None,
    friction: float | None = None,
    J: Any = None,
    psi: Callable[[float], float] | None = None,
    preconditioner: ArrayLike | bool | None = None,
    burn_in: int = 0,
    thin: int | None = None,
    control_variates: bool = False,
    seed: Seed = None,
    threads: int = 1,
    variance: str = "auto",
    progress: bool = True,
    **options: float | None,
) -> Run:
    """Average the target's observables along dX = −(I + αJ)∇U dt + √2 dW.

    A warm-up chooses what is left open and is then frozen. It learns a preconditioner, which takes
    the place of I, only if `dt` is left open too. With `alpha` and `dt` given there is no warm-up.

    Args:
        steps: Steps of each chain, on top of `burn_in`.
        x0: One start, or one for each chain. A built-in target has its own.
        chains: Independent chains; by default 16, or one for each start.
        scheme: "splitting" (the default), "euler" and "multistep" have a step bias. "metropolis"
            (MALA at α = 0), "lifted", "underdamped" and "rescaled" have none. docs/api.md
            compares them.
        friction: How fast the underdamped chain forgets its momentum.
        J: An antisymmetric matrix, dense or sparse, or "linear", "quadratic" or "rate_optimal" to
            fit that choice from `nonrev.skew` in the warm-up. A built-in target has its own.
            It can also be a function of x that returns such a matrix. The drift then gains α∇·J.
        psi: A function of the potential's value. The skew drift becomes −αψ(U)J∇U.
        preconditioner: A positive definite matrix or its diagonal; True to learn one, or False.
        thin: Keep every `thin`-th position in `draws`. By default memory does not grow with steps.
        control_variates: Correct the estimates by functions that are known to average to zero.
        seed: With a chain's index, it fixes that chain's noise. By default a fresh one is drawn.
            To go on from a run, use its `extend`: the same seed would give the same noise again.
        threads: Threads across blocks of 16 chains. The result does not depend on them.
        variance: How σ² is estimated: "batch_means", "ensemble", or "auto" to choose.
        progress: Show a bar once a run has taken two seconds.
        options: Any other option of the scheme, by its name.
    """
    steps = checks.whole_number("steps", steps, least=1)
    sizes = Sizes(
        steps=steps,
        burn_in=checks.whole_number("burn_in", burn_in, least=0),
        thin=0 if thin is None else checks.whole_number("thin", thin, least=1, most=steps),
        chains=checked_chains(target, x0, chains),
        threads=checks.whole_number("threads", threads, least=1, most=1024),
        controlled=bool(control_variates),
    )
    analysis = Analysis(checks.one_of("variance", variance, estimators.METHODS))
    starts, seed = checked_starts(target, x0, sizes.chains), checked_seed(seed)
    sizes.check_memory(target)
    given = {"J": J, "alpha": alpha, "dt": dt, "friction": friction, **options}
    flow = flow_of(target, J, psi, starts[0])
    asked = request(target, scheme, preconditioner=preconditioner, flow=flow, **given)
    plan = FixedSteps(Budget(progress), analysis, target, starts, asked, sizes, seed)
    return finished(plan, plan.begin())
