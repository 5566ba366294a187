"""`pytest --shake N` shows whether a test passes by luck.

It gives every seed other noise, and moves the results of linear algebra in their last bit, as
another processor's BLAS would. Both stay functions of their input, so a run still repeats.
"""

from functools import wraps

import numpy as np

from nonrev.engine import chains, noise


def _nudged(function, factor):
    @wraps(function)
    def call(*arguments, **options):
        result = function(*arguments, **options)
        if isinstance(result, tuple):
            return type(result)(*(factor * part for part in result))
        return factor * result

    return call


def shake(shift):
    streams, generator = noise.seed_streams, np.random.default_rng

    def other_streams(seed, indices):
        return streams(seed + (shift << 130), indices)

    def other_generator(seed=None):
        return generator([*np.ravel(seed), shift] if isinstance(seed, int | list) else seed)

    noise.seed_streams = chains.seed_streams = other_streams
    np.random.default_rng = other_generator
    factor = 1 + (-1) ** shift * np.finfo(float).eps
    for name in ("cholesky", "eigh", "eigvalsh", "qr", "solve"):
        setattr(np.linalg, name, _nudged(getattr(np.linalg, name), factor))
    np.cov = _nudged(np.cov, factor)
