"""Time `nonrev.sample` beside its peers, on one core: python benchmarks/kernels.py"""

import argparse
import platform
import shutil
import warnings
from functools import partial

import c_peer
import numpy as np
import peers
from numba import njit
from timing import best_of, heading, row, use_cores

import nonrev
from nonrev import targets
from nonrev.engine import noise
from nonrev.engine.lanes import LANES
from nonrev.engine.rows import after, allocate, read, write

CHAINS = 1024
FILL = noise.make_noise(2, uniforms=0)
STEP_ROWS, MOST_STEPS, TOTAL_ROWS = noise.noise_layout(normals=2, uniforms=0)


def ours(target, scheme, settings, chains, steps, threads=1):
    sizes = {"steps": steps, "chains": chains, "threads": threads}
    return nonrev.sample(
        target, scheme=scheme, seed=1, progress=False, **settings, **sizes
    ).chain_means[:, 0]


@njit
def _draw(streams, out, rounds):
    stream, rows = allocate(4, streams), allocate(TOTAL_ROWS, out)
    read(stream, 4, streams, 0)
    for index in range(rounds):
        FILL(stream, rows, MOST_STEPS, 2)
        # Reading a row that the compiler cannot foresee keeps it from skipping any.
        write(after(rows, index % (MOST_STEPS * STEP_ROWS)), 1, out, 0)


def noise_alone(chains, steps):
    streams = noise.seed_streams(1, range(LANES)).T.copy()
    _draw(streams, np.empty((1, LANES)), chains * steps // (LANES * MOST_STEPS))


def check_same_work(mine, peer, chains, steps):
    """Both must estimate the same average from the same start. This also compiles them."""
    a, b = np.asarray(mine(chains, steps)), np.asarray(peer(chains, steps))
    assert abs(a.mean() - b.mean()) < 5 * np.sqrt((a.var() + b.var()) / chains), peer


def check_same_forces():
    dimer, out = targets.dimer(), np.empty((16, 2))
    run = nonrev.sample(dimer, scheme="euler", steps=200_000, seed=1, **peers.DIMER)
    for x in run.final_positions:
        peers.all_pairs_gradient(x.reshape(16, 2), out)
        np.testing.assert_allclose(dimer.gradient(x), out.ravel(), atol=1e-9)


def comparisons(with_jax):
    """For each work: our call and its (chains, steps), then the same for each peer."""
    warped = targets.warped_gaussian()
    euler = {
        "scalar numba": (peers.scalar_warped_euler, 64, 500_000),
        "NumPy": (peers.numpy_warped_euler, CHAINS, 10_000),
        "noise alone": (noise_alone, CHAINS, 400_000),
    }
    mala = {"scalar numba": (peers.scalar_warped_mala, 64, 300_000)}
    if shutil.which("gcc") and platform.libc_ver()[0] == "glibc":
        euler["vectorised C"] = c_peer.warped_euler, CHAINS, 400_000
    if with_jax:
        import jax_peers

        euler["JAX scan"] = jax_peers.scan_warped_euler, CHAINS, 10_000
        euler["diffrax"] = jax_peers.diffrax_warped_euler, CHAINS, 5000
        mala["BlackJAX"] = jax_peers.blackjax_warped_mala, CHAINS, 2000
    return {
        "warped, Euler": ((partial(ours, warped, "euler", peers.WARPED), CHAINS, 400_000), euler),
        "warped, MALA": ((partial(ours, warped, "metropolis", peers.MALA), CHAINS, 200_000), mala),
        "periodic, Euler": (
            (partial(ours, targets.periodic(), "euler", peers.PERIODIC), CHAINS, 200_000),
            {"scalar numba": (peers.scalar_periodic_euler, 64, 100_000)},
        ),
        "dimer, Euler": (
            (partial(ours, targets.dimer(), "euler", peers.DIMER), 16, 1_000_000),
            {"scalar numba, all pairs": (peers.scalar_dimer_euler, 16, 100_000)},
        ),
    }


def wait_for(function, chains, steps):
    return np.asarray(function(chains, steps))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-jax", action="store_true", help="skip the peers that need JAX")
    with_jax = not parser.parse_args().no_jax
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    use_cores(1)
    check_same_forces()
    heading("work", "ours, ns a step", "peer", "peer, ns a step", "peer over ours")
    for work, (mine, rivals) in comparisons(with_jax).items():
        for peer, chains, steps in rivals.values():
            if peer is noise_alone:
                peer(LANES, MOST_STEPS)
            else:
                check_same_work(mine[0], peer, chains, steps)
        calls = [mine, *rivals.values()]
        times = best_of([partial(wait_for, *call) for call in calls])
        own, *others = (1e9 * t / (call[1] * call[2]) for t, call in zip(times, calls, strict=True))
        for name, nanoseconds in zip(rivals, others, strict=True):
            row(work, own, name, nanoseconds, nanoseconds / own)

    use_cores(2)
    call = partial(ours, targets.warped_gaussian(), "euler", peers.WARPED, CHAINS, 10**6)
    one, two = (t * 1e9 / (CHAINS * 10**6) for t in best_of([call, partial(call, threads=2)]))
    row("warped, Euler, two threads", two, "ours, one thread", one, one / two)


if __name__ == "__main__":
    main()
