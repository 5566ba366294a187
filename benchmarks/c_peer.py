"""The loop of `warped_euler.c`, with the signature of those in `peers`. It needs gcc and glibc."""

import ctypes
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from peers import WARPED

_LANES = 64


@cache
def _compiled():
    processor = os.environ.get("NUMBA_CPU_NAME", "native")
    flags = ["-Ofast", f"-march={processor}", "-mprefer-vector-width=512", "-fPIC"]
    with tempfile.TemporaryDirectory() as scratch:
        source, library = Path(__file__).with_name("warped_euler.c"), f"{scratch}/loop.so"
        # Linked apart, since -Ofast would make the whole process flush tiny numbers to zero.
        subprocess.check_call(["gcc", *flags, "-c", source, "-o", f"{scratch}/loop.o"])
        subprocess.check_call(["gcc", "-shared", f"{scratch}/loop.o", "-lm", "-o", library])
        run = ctypes.CDLL(library).run
    array = np.ctypeslib.ndpointer
    run.argtypes = [array(np.uint64), ctypes.c_long, *2 * [ctypes.c_double], array(float)]
    return run


def warped_euler(chains, steps):
    random, averages = np.random.default_rng(1), np.empty((chains // _LANES, _LANES))
    for row in averages:
        seeds = random.integers(2**64, size=(4, _LANES), dtype=np.uint64)
        _compiled()(seeds, steps, WARPED["alpha"], WARPED["dt"], row)
    return averages.ravel()
