"""`temper`: cross the barriers between wells, and find the normalising constant."""

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api import arguments
from nonrev.api.arguments import DEFAULT_LADDERS, Seed
from nonrev.api.run import Run, run_to_end
from nonrev.checks import Array
from nonrev.loop.outcome import Analysis
from nonrev.loop.reaching import FixedPrecision
from nonrev.targets.base import BaseTarget

# Half begin at each end of the ladder, and the test that compares the halves needs two in each.
_FEWEST_LADDERS = 4


def _checked_reach(reach: ArrayLike, dim: int) -> Array:
    widths = checks.finite_array("reach", reach)
    if widths.shape not in ((), (dim,)) or not (widths > 0).all():
        raise ValueError(f"reach must be a positive number, or {dim} of them, not {reach!r}")
    return np.full(dim, widths)


def temper(
    target: BaseTarget,
    *,
    ess: float = 10_000,
    x0: ArrayLike | None = None,
    reach: ArrayLike | None = None,
    chains: int | None = None,
    control_variates: bool = True,
    max_gradients: float = 1e9,
    max_seconds: float = 600.0,
    thin: int | None = None,
    seed: Seed = None,
    threads: int = 1,
    progress: bool = True,
) -> Run:
    """Estimate the means of a target with several wells, and log Z = log ∫ exp(−U) dx.

    The method is nonreversible parallel tempering (Syed, Bouchard-Côté, Deligiannidis and Doucet,
    2022). A ladder of chains runs from a wide normal distribution, the reference, to the target.
    Rung i samples exp(−βᵢU − (1 − βᵢ)U₀), where U₀ is the reference's potential. Neighbouring rungs
    swap states, and so the target's chain gets from one well to another. The run grows until it is
    precise enough, or until it meets a limit.

    Args:
        target: A `nonrev.Target`, or one from `nonrev.targets`.
        ess: The effective sample size that every observable must reach. That is its variance under
            π, over the variance of its estimate. However small `ess` is, the run goes on to at
            least 1000, so that its error bars can be trusted.
        x0: One start of shape (dim,), or any number of them. Their mean is the centre of the
            reference. By default it is the target's own.
        reach: The reference's standard deviation, or one for each coordinate. It should only just
            cover every well, as a wider one is costly. By default it covers what hot scouts found.
            An angle's reference is uniform.
        chains: The number of independent ladders, whose spread gives the error bars. It is 16 by
            default, and at least 4.
        control_variates: It has no effect, as they cannot correct the weights of the wells.
        max_gradients: The most gradients of U for all rungs of all ladders. Tuning the ladders may
            take half as many again.
        max_seconds: The most time for all of the call, apart from compiling. The warm-up may take
            60% of it. A run that comes near this limit does not depend on its seed alone.
        thin: Keep the target's position after every `thin`-th scan in `run.draws`. By default up to
            2048 of each ladder are kept.
        seed: An integer, or a NumPy `Generator` or `SeedSequence`. By default a fresh one is drawn,
            and kept as `run.seed`.
        threads: Threads across the ladders. The result does not depend on them.
        progress: Whether a long run shows its progress on stderr.

    Returns:
        A `Run`, which also has `log_normaliser`, `log_normaliser_se` and `round_trips`. Its chains
        are the target's rungs. One of its steps is a scan, in which every rung moves and half of
        the neighbouring pairs try to swap.

    Raises:
        TypeError: If `target` is not a target.
        ValueError: If an argument is out of range, there is no start, the potential is not finite
            at a start or is flat along some direction, or the run would not fit in memory.
        KeyboardInterrupt: At Ctrl-C. After the tuning, its attribute `run` holds the scans so far.

    Warns:
        SamplingWarning: If the ladders did not mix, the run stopped short of its precision, or its
            estimates may mislead for another reason.

    Example:
        For a standard normal density in the plane, log Z = log 2π = 1.838.

        >>> import nonrev
        >>> target = nonrev.Target(2, lambda x: x @ x / 2, x0=[0, 0])
        >>> run = nonrev.temper(target, ess=1000, reach=3, seed=1)
        >>> print(abs(run.log_normaliser - 1.838) < 0.25)
        True
    """
    budget = arguments.checked_budget(max_gradients, max_seconds, progress)
    ess = checks.positive_number("ess", ess)
    if chains is None:
        ladders = DEFAULT_LADDERS
    else:
        ladders = checks.whole_number("chains", chains, least=_FEWEST_LADDERS)
    starts = arguments.checked_starts(target, x0, chains=None)
    seed = arguments.checked_seed(seed)
    plan = FixedPrecision(
        budget=budget,
        analysis=Analysis(),
        target=target,
        starts=starts,
        ess=ess,
        requested_sizes=arguments.checked_sizes(target, thin, ladders, threads),
        seed=seed,
        ladders=ladders,
        tempers_at_once=True,
        reach=None if reach is None else _checked_reach(reach, target.dim),
    )
    return run_to_end(plan, plan.begin())
