"""`sample`: the way into the library."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.execution import Sizes, execute
from nonrev.api.run import Run
from nonrev.checks import Array
from nonrev.estimates import estimators
from nonrev.estimates.alerts import SamplingWarning, problems
from nonrev.estimates.summary import summarise
from nonrev.targets.base import BaseTarget
from nonrev.tuning.settings import Settings, settle

# What is left of a chosen α after each run that blew up.
_RETREATS = (1 / 2, 1 / 8, 1 / 64, 0.0)


def checked_starts(target: BaseTarget, x0: ArrayLike | None, chains: int) -> Array:
    if not isinstance(target, BaseTarget):
        raise TypeError(f"target must be a nonrev.Target or from nonrev.targets, not {target!r}")
    if x0 is None and target.x0 is None:
        raise ValueError("x0 is needed: give a point at which the potential is finite")
    starts = checks.starts(target.x0 if x0 is None else x0, target.dim)
    if len(starts) not in (1, chains):
        raise ValueError(f"x0 holds {len(starts)} starts, but there are {chains} chains")
    target._check_at(starts[0])
    if not (inside := np.isfinite(target.potential(starts))).all():
        raise ValueError(f"The potential is not finite at x0 = {starts[np.argmin(inside)]}")
    return starts


def checked_seed(seed: int | None) -> int:
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    return checks.whole_number("seed", seed, least=0, most=2**128)


def _run(settings: Settings, sizes: Sizes, seed: int, variance: str, progress: bool) -> Run:
    target, frame, notes = settings.frame.target, settings.frame, list(settings.notes)
    may_retreat = "alpha" in settings.chosen and settings.mala_dt is not None
    alphas = [settings.alpha * share for share in _RETREATS if may_retreat and settings.alpha]
    while True:
        simulation, chains = execute(settings, sizes, seed, progress, stop_at_blow_up=bool(alphas))
        if not alphas or (chains.blow_up_step < 0).all():
            break
        notes.append(
            f"A chain blew up at alpha={settings.alpha:.3g}, so the run began again at "
            f"{alphas[0]:.3g}. The target has a boundary or a stiff corner: see check_bias()."
        )
        settings = replace(settings, alpha=alphas.pop(0))

    statistics = summarise(simulation, chains, variance)
    notes += problems(statistics, target.observable_names)
    chains.position[statistics.blown_up] = chains.path[statistics.blown_up] = np.nan
    ends, draws = frame.to_x(chains.position), frame.to_x(chains.path)
    if not np.isfinite(target.potential(ends[~statistics.blown_up])).all():
        notes.append("Chains ended where the potential is not finite. Use scheme='metropolis'.")
    if target.period is not None:
        ends, draws = ends % target.period, draws % target.period
    return Run(
        **vars(statistics),
        target=target,
        scheme=settings.scheme,
        J=None if settings.J is None else frame.skew_to_x(settings.J),
        alpha=settings.alpha,
        dt=settings.dt,
        preconditioner=frame.preconditioner,
        steps=sizes.steps,
        burn_in=sizes.burn_in,
        chains=sizes.chains,
        seed=seed,
        chosen=settings.chosen,
        warmup_gradient_evaluations=settings.warmup_gradients,
        final_positions=ends,
        draws=draws if sizes.thin else None,
        notes=tuple(notes),
        _settings=settings,
        _sizes=sizes,
    )


def sample(
    target: BaseTarget,
    *,
    steps: int,
    x0: ArrayLike | None = None,
    chains: int | None = None,
    scheme: str | None = None,
    alpha: float | None = None,
    dt: float | None = None,
    J: Any = None,
    preconditioner: ArrayLike | bool | None = None,
    burn_in: int = 0,
    thin: int | None = None,
    seed: int | None = None,
    threads: int = 1,
    variance: str = "auto",
    progress: bool = True,
) -> Run:
    """Average the target's observables along dX = −(I + αJ)∇U dt + √2 dW.

    A warm-up chooses what is left open and is then frozen. It learns a preconditioner, which takes
    the place of I, only if `dt` is left open too. With `alpha` and `dt` given there is no warm-up.

    Args:
        steps: Steps of each chain, on top of `burn_in`.
        x0: One start, or one for each chain. A built-in target has its own.
        chains: Independent chains; by default 16, or one for each start.
        scheme: "splitting" (the default; bias O(dt⁴)), "metropolis" (no bias; MALA at α = 0) or
            "euler" (bias O(dt)). The last two take α = 0 unless it is given.
        J: An antisymmetric matrix, dense or sparse, or "linear", "quadratic" or "rate_optimal" to
            fit that choice from `nonrev.skew` in the warm-up. A built-in target has its own.
        preconditioner: A positive definite matrix, True to learn one, or False for none.
        thin: Keep every `thin`-th position in `draws`. By default memory does not grow with steps.
        seed: With a chain's index, it fixes that chain's noise. By default a fresh one is drawn.
        threads: Threads across blocks of 16 chains. The result does not depend on them.
        variance: How σ² is estimated: "batch_means", "ensemble", or "auto" to choose.
        progress: Show a bar once a run has taken two seconds.
    """
    if chains is None:
        given = getattr(target, "x0", None) if x0 is None else x0
        chains = len(given) if np.ndim(given) == 2 and len(given) > 1 else 16  # type: ignore[arg-type]
    steps = checks.whole_number("steps", steps, least=1)
    sizes = Sizes(
        steps=steps,
        burn_in=checks.whole_number("burn_in", burn_in, least=0),
        thin=0 if thin is None else checks.whole_number("thin", thin, least=1, most=steps),
        chains=checks.whole_number("chains", chains, least=1),
        threads=checks.whole_number("threads", threads, least=1, most=1024),
    )
    checks.one_of("variance", variance, estimators.METHODS)
    starts, seed = checked_starts(target, x0, sizes.chains), checked_seed(seed)
    sizes.check_memory(target.dim, len(target.observable_names))
    settings = settle(
        target,
        starts,
        scheme=scheme,
        J=J,
        alpha=alpha,
        dt=dt,
        preconditioner=preconditioner,
        run_size=sizes.chains * sizes.steps,
        seed=seed,
        threads=sizes.threads,
        progress=progress,
    )
    run = _run(settings, sizes, seed, variance, progress)
    for note in run.notes:
        warnings.warn(note, SamplingWarning, stacklevel=2)
    return run
