"""A dimer in a solvent (Lelièvre, Rousset and Stoltz, 2010): its parameters, start and J."""

import math
from functools import partial
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.targets.base import BaseTarget, built_in
from nonrev.targets.dimer_forces import CUTOFF, dimer_model

_MOST_PARTICLES = 256
"""The memory of the neighbour list grows with the square of their number."""


def _skew_matrix(choice: str, particles: int) -> Array:
    """Return J1, which couples each particle to the next in a ring, or J2, only the dimer's two."""
    forward = np.roll(np.eye(particles), 1, axis=1)
    if choice == "J2":
        forward[1:] = 0
    return np.kron(forward - forward.T, np.eye(2)).astype(float)


def _lattice_side(particles: int) -> int:
    """Return the number of sites along the smallest square lattice that holds the particles."""
    return math.isqrt(particles - 1) + 1


def _lattice(particles: int, box: float, bond: float) -> Array:
    """Return a square lattice, its first two sites moved about their midpoint to `bond` apart."""
    side = _lattice_side(particles)
    rows, columns = np.divmod(np.arange(particles), side)
    sites = (np.column_stack([columns, rows]) + 0.5) * box / side
    sites[:2, 0] = box / side + np.array([-bond, bond]) / 2
    return sites.ravel()


def _reaction_coordinate(box: float, compact: float, w: float, x: Array) -> Any:
    """Return ξ, as `dimer_forces` does, but in a form that the tracer can differentiate."""
    bond = x[:2] - x[2:4]
    bond = bond - box * np.round(bond / box)
    return (np.sqrt(bond[0] ** 2 + bond[1] ** 2) - compact) / (2 * w)


@built_in
def dimer(
    box: float = 12.0,
    w: float = 0.5,
    *,
    particles: int = 16,
    beta: float = 1.0,
    sigma: float = 1.0,
    epsilon: float = 1.0,
    h: float = 1.0,
    J: str = "J1",
) -> BaseTarget:
    """Return a dimer in a solvent, in a periodic square.

    Particles 0 and 1 are the dimer. Their bond of length r has the double-well energy
    h(1 − (r − r₀ − w)²/w²)², where r₀ = 2^(1/6) σ. All other pairs repel by the WCA potential,
    4ε((σ/r)¹² − (σ/r)⁶) + ε for r < r₀. U is β times the sum of these energies.

    The paper gives no box and misprints w. Their defaults are inferred from its results.

    Args:
        box: The side of the square.
        w: Half the distance between the two wells of the bond.
        particles: The number of particles, the dimer's included, from 3 to 256.
        beta: The inverse temperature β.
        sigma: The diameter σ of a particle.
        epsilon: The strength ε of the repulsion.
        h: The height of the barrier between the two wells.
        J: "J1" couples each particle to the next around a ring, and "J2" only the dimer's two.

    Returns:
        A target in 2·particles dimensions. Its observable ξ is 0 for the compact dimer, of length
        r₀, and 1 for the stretched one, r₀ + 2w. It starts on a lattice with the dimer compact, so
        use a burn-in.

    Raises:
        ValueError: If a number is not positive, `particles` or `J` is not as described, or the box
            is too small for the stretched dimer or the particles.

    Example:
        >>> import nonrev
        >>> nonrev.targets.dimer(J="J2")
        <dimer target, dim=32, observables=['xi']>
    """
    # They are in the order in which `dimer_forces` reads its parameters.
    given = {"box": box, "beta": beta, "sigma": sigma, "epsilon": epsilon, "h": h, "w": w}
    values = {name: checks.positive_number(name, value) for name, value in given.items()}
    particles = checks.whole_number("particles", particles, least=3, most=_MOST_PARTICLES)
    compact = CUTOFF * sigma
    # The stretched dimer must be its own nearest image, and the lattice must not overlap.
    smallest = max(2 * (compact + 2 * w), _lattice_side(particles) * sigma)
    if box <= smallest:
        raise ValueError(
            f"box must exceed {smallest:.4g} to hold the stretched dimer (w={w:g}) "
            f"and {particles} particles, not {box!r}"
        )
    return BaseTarget(
        name="dimer",
        observable_names=("xi",),
        x0=_lattice(particles, box, compact),
        J=_skew_matrix(checks.one_of("J", J, ("J1", "J2")), particles),
        model=dimer_model(particles),
        parameters=np.array([*values.values(), particles]),
        period=values["box"],
        settings=values | {"particles": particles, "J": J},
        formula=partial(_reaction_coordinate, values["box"], compact, values["w"]),
    )
