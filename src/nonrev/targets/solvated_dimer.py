"""A dimer in a solvent (Lelièvre, Rousset and Stoltz, 2010): its parameters, start and J."""

import math

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.targets.base import BaseTarget, built_in
from nonrev.targets.dimer_forces import CUTOFF, dimer_model


def _skew_matrix(choice: str, particles: int) -> Array:
    """J1 couples each particle to the next around a ring; J2 couples the dimer's two alone."""
    forward = np.roll(np.eye(particles), 1, axis=1)
    if choice == "J2":
        forward[1:] = 0
    return np.kron(forward - forward.T, np.eye(2)).astype(float)


def _lattice(particles: int, box: float, bond: float) -> Array:
    """A square lattice, with its first two sites moved about their midpoint to the bond length."""
    side = math.isqrt(particles - 1) + 1
    rows, columns = np.divmod(np.arange(particles), side)
    sites = (np.column_stack([columns, rows]) + 0.5) * box / side
    sites[:2, 0] = box / side + np.array([-bond, bond]) / 2
    return sites.ravel()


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
    """Two particles in a double well of height h, among others that repel by the WCA potential.

    The observable ξ is 0 for the compact dimer, of length r₀ = 2^(1/6) σ, and 1 for the stretched
    one, r₀ + 2w. The start is a lattice with the dimer compact, so use a burn-in. `J` is "J1" or
    "J2". The paper gives no box and misprints w; their defaults are inferred from its results.
    """
    given = {"box": box, "beta": beta, "sigma": sigma, "epsilon": epsilon, "h": h, "w": w}
    values = {name: checks.positive_number(name, value) for name, value in given.items()}
    particles = checks.whole_number("particles", particles, least=3, most=256)
    compact = CUTOFF * sigma
    # The stretched dimer must be its own nearest image, and the lattice must not overlap.
    smallest = max(2 * (compact + 2 * w), (math.isqrt(particles - 1) + 1) * sigma)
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
    )
