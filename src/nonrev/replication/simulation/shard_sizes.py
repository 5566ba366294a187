"""How many of a point's chains are stored together, in one file or *shard*.

A shard's first and last chain enter its key. So these numbers are part of the store's format: a
change to one would hide results that users have stored. A new scheme or target needs no entry.
"""

from nonrev.engine.lanes import LANES
from nonrev.engine.scheme import Scheme
from nonrev.targets.base import BaseTarget

SHARD_SECONDS = 120
"""The most that a shard should cost, unless a single block of chains costs more."""
_MOST_CHAINS = 4096

# A step of one chain on an AVX-512 core, by scheme and target.
_NANOSECONDS = {
    "euler": {"warped": 1.7, "periodic": 3.2, "gaussian": 0.95, "dimer": 1.5},
    "lifted": {"warped": 5.5, "periodic": 8.0, "gaussian": 2.2, "dimer": 6.0},
    "metropolis": {"warped": 3.2, "periodic": 5.0, "gaussian": 1.4, "dimer": 5.0},
    "multistep": {"warped": 2.0, "periodic": 3.5, "gaussian": 1.1, "dimer": 2.0},
    "splitting": {"warped": 7.5, "periodic": 18.0, "gaussian": 2.9, "dimer": 20.0},
    "underdamped": {"warped": 5.0, "periodic": 7.5, "gaussian": 2.0, "dimer": 5.5},
}
_WHOLE_STEP = ("warped", "periodic")
"""For every other target, the time is that of one coordinate."""
_OF_ANOTHER_TARGET = 5.0
"""Nanoseconds for one coordinate of a MALA step, on a target that is not listed."""


def seconds_per_step(scheme: Scheme, target: BaseTarget) -> float:
    """Return the rough time of one step of one chain.

    A scheme that is not listed costs one MALA step for each gradient.
    """
    mala_nanoseconds = _NANOSECONDS["metropolis"].get(target.name, _OF_ANOTHER_TARGET)
    by_target = _NANOSECONDS.get(scheme.name, {})
    nanoseconds = by_target.get(target.name, scheme.gradients * mala_nanoseconds)
    if target.name not in _WHOLE_STEP:
        nanoseconds *= target.dim
    return 1e-9 * nanoseconds


def chains_per_shard(seconds_per_chain: float) -> int:
    """Return the largest power of two that fits in `SHARD_SECONDS`, but at least one block."""
    size = LANES
    while size < _MOST_CHAINS and 2 * size * seconds_per_chain <= SHARD_SECONDS:
        size *= 2
    return size
