"""Energy and forces of a dimer in a WCA solvent, in a periodic square.

Particle i has the coordinates 2i and 2i + 1, and particles 0 and 1 are the dimer. The search
for close pairs runs on all lanes at once. Those found differ from chain to chain and are few, so
their forces are summed one by one. Pairs come in a fixed order and those beyond the cut-off add
nothing, so the result equals the sum over all pairs whenever the list was made.
"""

import math
from functools import cache
from typing import Any

from nonrev.engine.elementary import nearest_integer
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES, Lanes, inline, mask_bits, splat, sqrt, trailing_zeros, where
from nonrev.engine.model import Functions, Model
from nonrev.engine.rows import Pointer, Rows, after, as_doubles, as_integers

BOX, BETA, SIGMA, EPSILON, HEIGHT, WIDTH, PARTICLES = range(7)
CUTOFF = 2 ** (1 / 6)
"""r₀, in units of σ."""
_SKIN = 0.2
_SOURCE = fingerprint("targets/dimer_forces.py")


@inline
def _separation(parameters: Pointer, x: Any, i: int, j: int, stride: int) -> tuple[Any, Any, Any]:
    """The minimum-image vector from the particle at `x[j]` to that at `x[i]`, and its square.

    `x` is rows, with stride 1, or the same memory as doubles, with stride `LANES`.
    """
    box = parameters[BOX]
    dx, dy = x[i] - x[j], x[i + stride] - x[j + stride]
    dx -= box * nearest_integer(dx * (1 / box))
    dy -= box * nearest_integer(dy * (1 / box))
    return dx, dy, dx * dx + dy * dy


@inline
def _push(out: Any, i: int, j: int, stride: int, along_x: Any, along_y: Any) -> None:
    out[i] += along_x
    out[i + stride] += along_y
    out[j] -= along_x
    out[j + stride] -= along_y


@inline
def _bond(parameters: Pointer, x: Rows) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The dimer's vector, its length, and the reaction coordinate ξ."""
    dx, dy, squared = _separation(parameters, x, 0, 2, 1)
    length = sqrt(squared)
    return dx, dy, length, (length - CUTOFF * parameters[SIGMA]) * (0.5 / parameters[WIDTH])


@inline
def _observe(parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
    out[0] = _bond(parameters, x)[3]


def _neighbour_list(dim: int) -> Any:
    """Compile the look-up of `pairs`: `pairs[1:pairs[0]]` holds two offsets for each close pair.

    The memory holds the positions at which the list was made, then the list.
    """

    @inline
    def neighbours(parameters: Pointer, memory: Rows, x: Rows) -> Pointer:
        pairs = as_integers(after(memory, dim))
        skin = _SKIN * parameters[SIGMA]
        strayed = splat(0.0) > 1.0
        # With a length that it knows, LLVM unrolls this loop and spills every position.
        for i in range(0, 2 * int(parameters[PARTICLES]), 2):
            dx, dy = x[i] - memory[i], x[i + 1] - memory[i + 1]
            strayed |= dx * dx + dy * dy > (skin / 2) ** 2
        if mask_bits(strayed) or pairs[0] == 0:
            # Infinity stands for NaN, so that any finite position will count as having strayed.
            for k in range(dim):
                memory[k] = where(x[k] < math.inf, x[k], math.inf)
            reach, end = (CUTOFF * parameters[SIGMA] + skin) ** 2, 1
            for j in range(4, dim, 2):
                for i in range(0, j, 2):
                    close = mask_bits(_separation(parameters, x, i, j, 1)[2] < reach)
                    while close:
                        lane = trailing_zeros(close)
                        pairs[end], pairs[end + 1] = i * LANES + lane, j * LANES + lane
                        end += 2
                        close &= close - 1
            pairs[0] = end
        return pairs

    return neighbours


@cache
def dimer_model(particles: int) -> Model:
    dim = 2 * particles
    neighbours = _neighbour_list(dim)

    @inline
    def potential(parameters: Pointer, memory: Rows, x: Rows) -> Lanes:
        repulsion = after(memory, dim + particles * particles)
        repulsion[0] = splat(0.0)
        pairs, sigma2 = neighbours(parameters, memory, x), parameters[SIGMA] ** 2
        for entry in range(1, pairs[0], 2):
            i, j = pairs[entry], pairs[entry + 1]
            squared = _separation(parameters, as_doubles(x), i, j, LANES)[2]
            if squared < CUTOFF**2 * sigma2:
                as_doubles(repulsion)[i % LANES] += (2 * (sigma2 / squared) ** 3 - 1) ** 2
        xi = _bond(parameters, x)[3]
        well = 4.0 * xi * (1.0 - xi)
        bond = parameters[HEIGHT] * well * well
        return parameters[BETA] * (bond + parameters[EPSILON] * repulsion[0])

    @inline
    def gradient(parameters: Pointer, memory: Rows, x: Rows, out: Rows) -> None:
        for k in range(dim):
            out[k] = splat(0.0)
        dx, dy, length, xi = _bond(parameters, x)
        stiffness = 16 * parameters[BETA] * parameters[HEIGHT] / parameters[WIDTH]
        pull = stiffness * xi * (1.0 - xi) * (1.0 - 2.0 * xi) / length
        _push(out, 0, 2, 1, pull * dx, pull * dy)

        pairs, sigma2 = neighbours(parameters, memory, x), parameters[SIGMA] ** 2
        strength = 24 * parameters[BETA] * parameters[EPSILON] / sigma2
        for entry in range(1, pairs[0], 2):
            i, j = pairs[entry], pairs[entry + 1]
            across, up, squared = _separation(parameters, as_doubles(x), i, j, LANES)
            if squared < CUTOFF**2 * sigma2:
                ratio = sigma2 / squared
                sixth = ratio * ratio * ratio
                force = (strength * ratio) * sixth * (1 - 2 * sixth)
                _push(as_doubles(out), i, j, LANES, force * across, force * up)

    memory_rows = dim + particles * particles + 1
    return Model(
        dim, 1, Functions.of(potential, gradient, _observe), memory_rows, _SOURCE, str(particles)
    )
