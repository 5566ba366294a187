"""The arguments that `sample`, `estimate`, `temper` and `sweep` share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.sampler import Sizes
from nonrev.targets.base import BaseTarget

LADDERS = 16
Seed = int | np.random.Generator | np.random.SeedSequence | None


def checked_chains(target: BaseTarget, x0: ArrayLike | None, chains: int | None) -> int:
    if chains is not None:
        return checks.whole_number("chains", chains, least=1)
    given: Any = getattr(target, "x0", None) if x0 is None else x0
    return len(given) if np.ndim(given) == 2 and len(given) > 1 else 16


def checked_starts(target: BaseTarget, x0: ArrayLike | None, chains: int | None) -> Array:
    """One start, or one for each chain. Without `chains`, any number will do."""
    if not isinstance(target, BaseTarget):
        raise TypeError(f"target must be a nonrev.Target or from nonrev.targets, not {target!r}")
    if x0 is None and target.x0 is None:
        raise ValueError("x0 is needed: give a point at which the potential is finite")
    starts = checks.starts(target.x0 if x0 is None else x0, target.dim)
    if chains and len(starts) not in (1, chains):
        raise ValueError(f"x0 holds {len(starts)} starts, but there are {chains} chains")
    target.check_start(starts[0])
    energies, slopes, _ = target.evaluate(starts)
    if not (inside := np.isfinite(energies)).all():
        target.check_start(outsider := starts[np.argmin(inside)])
        raise ValueError(f"The potential is not finite at x0 = {outsider}")
    # The tip of a cone, such as |x| at 0, has no gradient, but the points beside it do.
    if (cornered := ~np.isfinite(slopes).all(axis=1)).any():
        beside = starts + 1e-9 * np.where(starts == 0, 1, starts)
        fine = np.isfinite(target.potential(beside)) & np.isfinite(target.gradient(beside)).all(
            axis=1
        )
        starts[cornered & fine] = beside[cornered & fine]
    return starts


def checked_seed(seed: Seed) -> int:
    """A generator is drawn from, so it moves on. A `SeedSequence` always gives the same number."""
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    if isinstance(seed, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(seed).integers(2**63))
    return checks.whole_number("seed", seed, least=0, most=2**128)


def checked_budget(max_gradients: float, max_seconds: float, progress: bool) -> Budget:
    gradients = checks.positive_number("max_gradients", max_gradients)
    return Budget(progress, gradients, checks.positive_number("max_seconds", max_seconds))


def checked_sizes(target: BaseTarget, thin: int | None, chains: int, threads: int) -> Sizes:
    """Of a run that has no steps yet. It is refused at once if its chains alone are too many."""
    thin = 0 if thin is None else checks.whole_number("thin", thin, least=1)
    sizes = Sizes(0, 0, thin, chains, checks.whole_number("threads", threads, least=1, most=1024))
    sizes.check_memory(target)
    return sizes
