"""Name simulation code by what it computes, so that stored results outlive harmless edits.

A probe runs a scheme on a target for a moment, at step sizes from tiny to unstable, and digests
every bit of the outcome. Code whose probe is in `behaviours.json` keeps the name that is recorded
there; any other is named by its probe. Probing takes a compilation, so the record also lists the
sources that are known to give it.

The record has an entry for each pair of a target and a scheme, such as "warped euler". It holds
the `name`, the `probes` that different processors give, and the fingerprint of the `source`.

`python -m` on this module updates the record.
"""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from nonrev import targets
from nonrev.engine.chains import Chains, Simulation
from nonrev.engine.driver import advance
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.scheme import Scheme
from nonrev.replication.files import write_json
from nonrev.schemes import SCHEMES
from nonrev.targets.base import BaseTarget

RECORD = Path(__file__).with_name("behaviours.json")

OFFERED = tuple(name for name, scheme in SCHEMES.items() if not scheme.learns_scales)
"""The workflow gives every setting itself, so it has no use for a scheme that needs a warm-up."""

# The settings of a probe enter its digest. A change to one would hide every stored result.
_STEP_SIZES = (1e-5, 1e-3, 0.03, 0.26, 1.1, 2.01)
_ALPHAS = (0.0, 2.5)
_OPTION_VALUE = 0.7
_BURN_IN = 13
_CHAINS = range(5, 21)
# Steps times dimension, so that a probe costs about the same on every target.
_COORDINATE_STEPS = 20_000
# The fields of `Chains` that are digested.
_OUTCOME = (
    "position",
    "gradient",
    "accepted",
    "flow_error",
    "gradient_count",
    "origin",
    "sum_of_squares",
    "batch_sums",
    "stream",
    "state",
)


def _gaussians() -> list[BaseTarget]:
    """Return a Gaussian for each branch of that model's code, and of the product with J."""
    # Its inverse is made of small integers, which every LAPACK gets exactly.
    spread = np.minimum.outer(np.arange(1, 7), np.arange(1, 7))
    full = targets.gaussian(covariance=spread, linear=np.ones(6), quadratic=spread)
    return [targets.gaussian(linear=[0, 1, 1]), full]


_PROBED: dict[str, Callable[[], list[BaseTarget]]] = {
    "warped": lambda: [targets.warped_gaussian()],
    "periodic": lambda: [targets.periodic()],
    "gaussian": _gaussians,
    "dimer": lambda: [targets.dimer(5.5, 0.45, beta=1.1, sigma=0.9, epsilon=1.2, h=1.3)],
}


def _run_briefly(target: BaseTarget, scheme: Scheme, alpha: float, dt: float, seed: int) -> Chains:
    assert target.x0 is not None and target.J is not None
    simulation = Simulation.on(
        target,
        scheme,
        alpha * target.J,
        dt=dt,
        steps=_COORDINATE_STEPS // target.dim + 1,
        burn_in=_BURN_IN,
        thin=0,
        options=dict.fromkeys(scheme.options, _OPTION_VALUE),
    )
    chains = Chains.start(simulation, target.x0, seed, _CHAINS)
    advance(simulation, chains)
    return chains


@cache
def probe(family: str, name: str) -> str:
    """Return a digest of short runs of the named scheme, on a family of targets.

    It differs between processors with and without fused multiply-adds.
    """
    digest = hashlib.sha256()
    for target in _PROBED[family]():
        for seed, dt in enumerate(_STEP_SIZES):
            for alpha in _ALPHAS:
                chains = _run_briefly(target, SCHEMES[name], alpha, dt, seed)
                digest.update(chains.blow_up_step.tobytes())
                # The sums of a chain that has blown up are meaningless, and not reproducible.
                survived = chains.blow_up_step < 0
                for field in _OUTCOME:
                    digest.update(getattr(chains, field)[survived].tobytes())
    return digest.hexdigest()[:16]


def arithmetic() -> str:
    """Return a name for how this machine rounds. Machines that agree on it give the same digits."""
    return probe("periodic", "euler")


def released_arithmetic() -> str:
    """Return the arithmetic of x86-64 with fused multiply-adds.

    Results whose provenance names no arithmetic were made with this one.
    """
    return _record()["periodic euler"]["probes"][0]


@cache
def _source(family: str, scheme: str) -> str:
    """Return a fingerprint of the source code of the engine, the scheme and the target."""
    engine = fingerprint("engine/*.py", *SCHEMES[scheme].sources)
    target = _PROBED[family]()[0]
    return f"{engine}-{target.model.source}"


@cache
def _record() -> dict[str, Any]:
    return json.loads(RECORD.read_bytes())


def _behaviour_name(family: str, scheme: str) -> str:
    entry = _record().get(f"{family} {scheme}")
    if entry is None:
        return probe(family, scheme)
    # The source is compared first, as that compiles nothing.
    if entry["source"] == _source(family, scheme) or probe(family, scheme) in entry["probes"]:
        return entry["name"]
    return probe(family, scheme)


def code_name(target: BaseTarget, scheme: str) -> str:
    """Return the part of a store key that stands for the code."""
    return _behaviour_name(target.name, scheme) + target.model.variant


def stale_entries() -> list[str]:
    """Return the pairs whose source has changed since they were recorded."""
    return [pair for pair, entry in _record().items() if entry["source"] != _source(*pair.split())]


def _probe_all() -> dict[str, str]:
    return {f"{family} {scheme}": probe(family, scheme) for family in _PROBED for scheme in OFFERED}


@cache
def _probe_all_unfused() -> dict[str, str]:
    """Return the probes of a processor without fused multiply-adds, from a second process."""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    command = [sys.executable, "-m", __spec__.name, "--print"]
    return json.loads(subprocess.check_output(command, env=environment))


def _update_entry(pair: str, digest: str) -> dict[str, Any]:
    """Return a pair's entry for the present code, whose probe gives `digest`. Print any change."""
    entry = _record().get(pair)
    source = _source(*pair.split())
    if entry is not None and digest in entry["probes"]:
        return entry | {"source": source}
    if entry is not None and entry["source"] == source:
        # The same source can round otherwise here, as LLVM picks which product to fuse.
        print(f"{pair}: this processor rounds otherwise")
        return entry | {"probes": [*entry["probes"], digest]}
    print(f"{pair}: {'new' if entry is None else 'the numbers changed'}")
    return {"name": digest, "probes": [digest, _probe_all_unfused()[pair]], "source": source}


def _update_record() -> None:
    write_json(RECORD, {pair: _update_entry(pair, digest) for pair, digest in _probe_all().items()})


if __name__ == "__main__":
    if "--print" in sys.argv:
        print(json.dumps(_probe_all()))
    else:
        _update_record()
