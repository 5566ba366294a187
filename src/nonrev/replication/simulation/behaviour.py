"""Name simulation code by what it computes, so that stored results outlive harmless edits.

A probe runs a scheme on a target for a moment, over a ladder of steps that ends in blow-ups, and
digests every bit of the outcome. Code whose probe is in `behaviours.json` keeps the name that is
recorded there; any other is named by its probe. Probing takes a compilation, so the record also
lists the sources that are known to give it.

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
from nonrev.replication.files import write_json
from nonrev.schemes import SCHEMES
from nonrev.targets.base import BaseTarget

RECORD = Path(__file__).with_name("behaviours.json")

OFFERED = tuple(name for name, scheme in SCHEMES.items() if not scheme.learns_scales)
"""The workflow gives every setting itself, so it has no use for a scheme that needs a warm-up."""

_STEP_SIZES = (1e-5, 1e-3, 0.03, 0.26, 1.1, 2.01)
_COORDINATE_STEPS = 20_000
# The sums of f − origin are meaningless, but not fixed, for a chain that has blown up.
_OUTCOME = (
    *("position", "gradient", "accepted", "flow_error", "gradient_count"),
    *("origin", "sum_of_squares", "batch_sums", "stream", "state"),
)


def _gaussians() -> list[BaseTarget]:
    """One for each branch of that model, and of the product with J."""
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


@cache
def probe(family: str, name: str) -> str:
    """A digest of short runs. It differs between CPUs with and without fused multiply-adds."""
    digest, scheme = hashlib.sha256(), SCHEMES[name]
    options = dict.fromkeys(scheme.options, 0.7)
    for target in _PROBED[family]():
        assert target.x0 is not None and target.J is not None
        for seed, dt in enumerate(_STEP_SIZES):
            for alpha in (0.0, 2.5):
                steps = _COORDINATE_STEPS // target.dim + 1
                simulation = Simulation.on(
                    target, scheme, alpha * target.J, dt, steps, 13, 0, options
                )
                chains = Chains.start(simulation, target.x0, seed, range(5, 21))
                advance(simulation, chains)
                digest.update(chains.blow_up_step.tobytes())
                for field in _OUTCOME:
                    digest.update(getattr(chains, field)[chains.blow_up_step < 0].tobytes())
    return digest.hexdigest()[:16]


def arithmetic() -> str:
    """Machines that agree on this give the same digits."""
    return probe("periodic", "euler")


def released_arithmetic() -> str:
    """That of x86-64 with fused multiply-adds. Provenance that names none was made on it."""
    return _record()["periodic euler"]["probes"][0]


@cache
def _source(family: str, scheme: str) -> str:
    engine = fingerprint("engine/*.py", *SCHEMES[scheme].sources)
    return f"{engine}-{_PROBED[family]()[0].model.source}"


@cache
def _record() -> dict[str, Any]:
    return json.loads(RECORD.read_bytes())


def code_name(target: BaseTarget, scheme: str) -> str:
    """The part of a store key that stands for the code."""
    known = _record().get(f"{target.name} {scheme}")
    if known and (
        known["source"] == _source(target.name, scheme)
        or probe(target.name, scheme) in known["probes"]
    ):
        return known["name"] + target.model.variant
    return probe(target.name, scheme) + target.model.variant


def stale_entries() -> list[str]:
    return [pair for pair, one in _record().items() if one["source"] != _source(*pair.split())]


def _probes() -> dict[str, str]:
    return {f"{family} {scheme}": probe(family, scheme) for family in _PROBED for scheme in OFFERED}


def _update_record() -> None:
    record, probes = dict(_record()), _probes()
    fresh = [pair for pair in probes if probes[pair] not in record.get(pair, {}).get("probes", ())]
    # The same source can round otherwise on this processor, as LLVM picks which product to fuse.
    for pair in set(fresh) & record.keys() - set(stale_entries()):
        print(f"{pair}: this processor rounds otherwise")
        record[pair]["probes"].append(probes[pair])
        fresh.remove(pair)
    if fresh:
        generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
        line = [sys.executable, "-m", __spec__.name, "--print"]
        unfused = json.loads(subprocess.check_output(line, env=generic))
    for pair in fresh:
        print(f"{pair}: {'the numbers changed' if pair in record else 'new'}")
        record[pair] = {"name": probes[pair], "probes": [probes[pair], unfused[pair]]}
    write_json(RECORD, {p: record[p] | {"source": _source(*p.split())} for p in probes})


if __name__ == "__main__":
    if "--print" in sys.argv:
        print(json.dumps(_probes()))
    else:
        _update_record()
