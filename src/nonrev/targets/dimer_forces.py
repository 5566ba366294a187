"""Energy and forces of a dimer in a WCA solvent, in a periodic square.

Particle i has the coordinates 2i and 2i + 1, and particles 0 and 1 are the dimer. The search
for close pairs runs on all lanes at once. Those found differ from chain to chain and are few, so
their forces are summed one by one. Pairs come in a fixed order and those beyond the cut-off add
nothing, so the result equals the sum over all pairs whenever the list was made.

The model's memory has three parts.

    rows           what they hold
    dim            the positions at which the neighbour list was made
    particles²     the list, as integers
    1              the repulsive energy, while it is summed
"""

import math
from functools import cache
from typing import Any

from nonrev.engine.elementary import nearest_integer
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES, Lanes, inline, mask_bits, splat, sqrt, trailing_zeros, where
from nonrev.engine.model import Functions, Model
from nonrev.engine.rows import Pointer, Rows, after, as_doubles, as_integers

# The place of each parameter.
BOX, BETA, SIGMA, EPSILON, HEIGHT, WIDTH, PARTICLES = range(7)
CUTOFF = 2 ** (1 / 6)
"""r₀, in units of σ."""
_SKIN = 0.2
"""In units of σ, how far beyond r₀ the list reaches. More lists more pairs, but less often."""
_SOURCE = fingerprint("targets/dimer_forces.py")


@inline
def _separation(parameters: Pointer, x: Any, i: int, j: int, stride: int) -> tuple[Any, Any, Any]:
    """Return the minimum-image vector from the particle at `x[j]` to `x[i]`, and its square.

    `x` is rows, with stride 1, or the same memory as doubles, with stride `LANES`.
    """
    box = parameters[BOX]
    dx = x[i] - x[j]
    dy = x[i + stride] - x[j + stride]
    dx -= box * nearest_integer(dx * (1 / box))
    dy -= box * nearest_integer(dy * (1 / box))
    return dx, dy, dx * dx + dy * dy


@inline
def _add_pair(out: Any, i: int, j: int, stride: int, along_x: Any, along_y: Any) -> None:
    """Add a pair's gradient to the particle at `out[i]`, and its opposite to that at `out[j]`."""
    out[i] += along_x
    out[i + stride] += along_y
    out[j] -= along_x
    out[j + stride] -= along_y


@inline
def _bond(parameters: Pointer, x: Rows) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the dimer's vector, its length r, and the reaction coordinate ξ = (r − r₀)/(2w)."""
    dx, dy, squared = _separation(parameters, x, 0, 2, 1)
    length = sqrt(squared)
    xi = (length - CUTOFF * parameters[SIGMA]) * (0.5 / parameters[WIDTH])
    return dx, dy, length, xi


@inline
def _observe(parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
    _, _, _, xi = _bond(parameters, x)
    out[0] = xi


def _make_neighbours(dim: int) -> Any:
    """Compile the function that returns the neighbour list, and makes it anew when it must.

    In the list, `pairs[1:pairs[0]]` holds two offsets into the doubles of x for each close pair.
    """

    @inline
    def neighbours(parameters: Pointer, memory: Rows, x: Rows) -> Pointer:
        pairs = as_integers(after(memory, dim))
        skin = _SKIN * parameters[SIGMA]

        # The list holds until a particle has moved by half the skin. This mask starts all false.
        strayed = splat(0.0) > 1.0
        # With a length that it knows, LLVM unrolls this loop and spills every position.
        for i in range(0, 2 * int(parameters[PARTICLES]), 2):
            dx = x[i] - memory[i]
            dy = x[i + 1] - memory[i + 1]
            strayed |= dx * dx + dy * dy > (skin / 2) ** 2

        # The engine may zero the memory at any step, which leaves no list.
        if mask_bits(strayed) or pairs[0] == 0:
            # Infinity stands for NaN, so that any finite position will count as having strayed.
            for k in range(dim):
                memory[k] = where(x[k] < math.inf, x[k], math.inf)
            squared_reach = (CUTOFF * parameters[SIGMA] + skin) ** 2
            end = 1
            # Starting from the third particle leaves out the dimer's own pair.
            for j in range(4, dim, 2):
                for i in range(0, j, 2):
                    _, _, squared = _separation(parameters, x, i, j, 1)
                    close_lanes = mask_bits(squared < squared_reach)
                    while close_lanes:
                        lane = trailing_zeros(close_lanes)
                        pairs[end] = i * LANES + lane
                        pairs[end + 1] = j * LANES + lane
                        end += 2
                        close_lanes &= close_lanes - 1  # clears that lane's bit
            pairs[0] = end
        return pairs

    return neighbours


@cache
def dimer_model(particles: int) -> Model:
    """Return the model of U = β(h(4ξ(1 − ξ))² + ε Σ (2(σ/r)⁶ − 1)²), over pairs with r < r₀."""
    dim = 2 * particles
    neighbours = _make_neighbours(dim)

    @inline
    def potential(parameters: Pointer, memory: Rows, x: Rows) -> Lanes:
        repulsion = after(memory, dim + particles * particles)
        repulsion[0] = splat(0.0)
        pairs = neighbours(parameters, memory, x)
        sigma_squared = parameters[SIGMA] ** 2
        for entry in range(1, pairs[0], 2):
            i = pairs[entry]
            j = pairs[entry + 1]
            _, _, squared = _separation(parameters, as_doubles(x), i, j, LANES)
            if squared < CUTOFF**2 * sigma_squared:
                as_doubles(repulsion)[i % LANES] += (2 * (sigma_squared / squared) ** 3 - 1) ** 2
        _, _, _, xi = _bond(parameters, x)
        well = 4.0 * xi * (1.0 - xi)
        bond = parameters[HEIGHT] * well * well
        return parameters[BETA] * (bond + parameters[EPSILON] * repulsion[0])

    @inline
    def gradient(parameters: Pointer, memory: Rows, x: Rows, out: Rows) -> None:
        for k in range(dim):
            out[k] = splat(0.0)
        dx, dy, length, xi = _bond(parameters, x)
        stiffness = 16 * parameters[BETA] * parameters[HEIGHT] / parameters[WIDTH]
        # Each pair adds its separation times a factor, which is dU/dr over r.
        bond_factor = stiffness * xi * (1.0 - xi) * (1.0 - 2.0 * xi) / length
        _add_pair(out, 0, 2, 1, bond_factor * dx, bond_factor * dy)

        pairs = neighbours(parameters, memory, x)
        sigma_squared = parameters[SIGMA] ** 2
        strength = 24 * parameters[BETA] * parameters[EPSILON] / sigma_squared
        for entry in range(1, pairs[0], 2):
            i = pairs[entry]
            j = pairs[entry + 1]
            pair_dx, pair_dy, squared = _separation(parameters, as_doubles(x), i, j, LANES)
            if squared < CUTOFF**2 * sigma_squared:
                ratio = sigma_squared / squared
                sixth = ratio * ratio * ratio
                factor = (strength * ratio) * sixth * (1 - 2 * sixth)
                _add_pair(as_doubles(out), i, j, LANES, factor * pair_dx, factor * pair_dy)

    return Model(
        dim=dim,
        observables=1,
        functions=Functions.of(potential, gradient, _observe),
        memory_rows=dim + particles * particles + 1,
        source=_SOURCE,
        variant=str(particles),
    )
