"""Checks of the arguments that `sample`, `estimate`, `temper` and `sweep` share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.models.named_variables import compile_named_variables
from nonrev.sampler import Sizes
from nonrev.targets.base import BaseTarget

DEFAULT_LADDERS = 16
# One block of the kernel, so fewer chains would be no faster.
_DEFAULT_CHAINS = 16
_MOST_THREADS = 1024
# A start without a gradient is moved by this share of each coordinate.
_NUDGE = 1e-9

Seed = int | np.random.Generator | np.random.SeedSequence | None


def checked_chains(target: BaseTarget, x0: ArrayLike | None, chains: int | None) -> int:
    """Return the number of chains: as given, or one for each of several starts, or 16."""
    if chains is not None:
        return checks.whole_number("chains", chains, least=1)
    starts: Any = getattr(target, "x0", None) if x0 is None else x0
    if np.ndim(starts) == 2 and len(starts) > 1:
        return len(starts)
    return _DEFAULT_CHAINS


def _move_off_corners(target: BaseTarget, starts: Array, is_at_corner: Any) -> None:
    """Nudge, in place, the starts that have no gradient, if a point beside them has one.

    So it is at the tip of a cone, such as |x| at 0.
    """
    nudged = starts + _NUDGE * np.where(starts == 0, 1, starts)
    has_potential = np.isfinite(target.potential(nudged))
    has_gradient = np.isfinite(target.gradient(nudged)).all(axis=1)
    is_moved = is_at_corner & has_potential & has_gradient
    starts[is_moved] = nudged[is_moved]


def checked_starts(target: BaseTarget, x0: ArrayLike | None, chains: int | None) -> Array:
    """Return the starts as rows, each with a finite potential.

    There must be one, or one for each chain. Without `chains`, any number will do.
    """
    if not isinstance(target, BaseTarget):
        raise TypeError(f"target must be a nonrev.Target or from nonrev.targets, not {target!r}")
    if x0 is None and target.x0 is None:
        raise ValueError("x0 is needed: give a point at which the potential is finite")
    starts = checks.starts(target.x0 if x0 is None else x0, target.dim)
    if chains and len(starts) not in (1, chains):
        raise ValueError(f"x0 holds {len(starts)} starts, but there are {chains} chains")
    target.check_start(starts[0])

    energies, gradients, _ = target.evaluate(starts)
    is_in_support = np.isfinite(energies)
    if not is_in_support.all():
        bad_start = starts[np.argmin(is_in_support)]
        # The target may know the cause, and then raises a better error.
        target.check_start(bad_start)
        raise ValueError(f"The potential is not finite at x0 = {bad_start}")
    is_at_corner = ~np.isfinite(gradients).all(axis=1)
    if is_at_corner.any():
        _move_off_corners(target, starts, is_at_corner)
    return starts


def checked_seed(seed: Seed) -> int:
    """Return the seed as an integer, which is a fresh one for None.

    A generator is drawn from, so it moves on. A `SeedSequence` always gives the same number.
    """
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    if isinstance(seed, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(seed).integers(2**63))
    return checks.whole_number("seed", seed, least=0, most=2**128)


def checked_threads(threads: int) -> int:
    return checks.whole_number("threads", threads, least=1, most=_MOST_THREADS)


def checked_budget(max_gradients: float, max_seconds: float, progress: bool) -> Budget:
    return Budget(
        progress=progress,
        most_gradients=checks.positive_number("max_gradients", max_gradients),
        most_seconds=checks.positive_number("max_seconds", max_seconds),
    )


def checked_sizes(target: BaseTarget, thin: int | None, chains: int, threads: int) -> Sizes:
    """Return the sizes of a run that has no steps yet, if its chains alone fit in memory."""
    sizes = Sizes(
        steps=0,
        burn_in=0,
        thin=0 if thin is None else checks.whole_number("thin", thin, least=1),
        chains=chains,
        threads=checked_threads(threads),
    )
    sizes.check_memory(target)
    return sizes


def checked_variables(
    target: BaseTarget, collective_variables: Any, control_variates: bool, start: Array
) -> list[BaseTarget]:
    """Return the user's collective variables, as the observables of some targets."""
    if collective_variables is not None and not control_variates:
        raise ValueError("collective_variables make control variates: give control_variates=True")
    return compile_named_variables(target, collective_variables, start)
