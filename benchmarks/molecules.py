"""Molecules and lattices of wells, on none of which a setting of `estimate` was chosen."""

from typing import NamedTuple

import numpy as np

from nonrev import Target


class System(NamedTuple):
    kind: str
    target: Target
    mean: np.ndarray | None
    """The true means, if quadrature gives them."""


def _bond_energy(r, height, short, long):
    """A double well, or with `short == long` a spring."""
    if short == long:
        return 20 * (r - short) ** 2
    return height * (4 * (r - short) * (r - long) / (long - short) ** 2) ** 2


def polymer(heights, dim, tether=0.0, observes_ends=False):
    """A freely jointed chain. A bond with a height above 0 has two lengths.

    The bonds are independent, so the means follow from one radial integral for each.
    """
    heights = np.asarray(heights, float)
    bistable = np.flatnonzero(heights)
    springs = np.flatnonzero(heights == 0)

    def lengths(x):
        bonds = np.diff(x.reshape(-1, dim), axis=0)
        return np.sqrt(np.sum(bonds**2, axis=1))

    def potential(x):
        r = lengths(x)
        wells = np.sum(_bond_energy(r[bistable], heights[bistable], 1.0, 2.0))
        return wells + np.sum(_bond_energy(r[springs], 0, 1.0, 1.0)) + tether * x[:dim] @ x[:dim]

    def observe(x):
        if observes_ends:
            return np.sum((x[-dim:] - x[:dim]) ** 2)
        return lengths(x)[bistable]

    r = np.linspace(0, 4, 4001)
    weights = [
        r ** (dim - 1) * np.exp(-_bond_energy(r, h, 1.0, 2.0 if h else 1.0)) for h in heights
    ]
    if observes_ends:
        mean = [sum(np.average(r**2, weights=weight) for weight in weights)]
    else:
        mean = [np.average(r, weights=weights[k]) for k in bistable]
    start = np.outer(np.arange(len(heights) + 1), np.ones(dim) / np.sqrt(dim)).ravel()
    return System(
        "polymers", Target(len(start), potential, None, observe, x0=start), np.array(mean)
    )


def ring_lattice(sites, height, tilt, coupling, observes_sign=False):
    """Tilted double wells on a ring. The transfer matrix gives the law of one site."""

    def on_site(u):
        return height * (u**2 - 1) ** 2 + tilt * u

    def potential(x):
        return np.sum(on_site(x) + coupling * (x - np.roll(x, 1)) ** 2)

    def observe(x):
        return [np.mean(x), np.mean(x > 0)] if observes_sign else np.mean(x)

    edges = np.linspace(-4, 4, 801)
    u = (edges[1:] + edges[:-1]) / 2
    transfer = np.exp(-(on_site(u) + on_site(u)[:, None]) / 2 - coupling * (u - u[:, None]) ** 2)
    values, vectors = np.linalg.eigh(transfer)
    law = vectors**2 @ (values / values[-1]) ** sites
    mean = [np.average(u, weights=law), np.average(u > 0, weights=law)][: 1 + observes_sign]
    target = Target(sites, potential, None, observe, x0=np.ones(sites))
    return System("lattices of wells", target, np.array(mean))


def square_lattice(side=4):
    """The φ⁴ field on a periodic square, in a weak external field."""

    def potential(x):
        field = x.reshape(side, side)
        slopes = (field - np.roll(field, 1, 0)) ** 2 + (field - np.roll(field, 1, 1)) ** 2
        return np.sum(0.6 * (field**2 - 1) ** 2 + 0.03 * field + 0.35 * slopes)

    return System("lattice", Target(side**2, potential, None, np.mean, x0=np.ones(side**2)), None)


def cluster(atoms=5):
    """Atoms in the plane with Morse's potential, in a trap. Its size tells the isomers apart."""
    first, second = np.triu_indices(atoms, 1)

    def distances(x):
        positions = x.reshape(atoms, 2)
        return np.sqrt(np.sum((positions[first] - positions[second]) ** 2, axis=1))

    def potential(x):
        decay = np.exp(-4 * (distances(x) - 1))
        return 3 * np.sum(decay**2 - 2 * decay) + 0.2 * x @ x

    def size(x):
        return np.sqrt(np.mean(distances(x) ** 2))

    angles = 2 * np.pi * np.arange(atoms) / atoms
    start = np.column_stack([np.cos(angles), np.sin(angles)]).ravel()
    return System("cluster", Target(2 * atoms, potential, None, size, x0=start), None)


def random_system(seed):
    random = np.random.default_rng([2017, seed])
    if random.random() < 0.5:
        heights = np.zeros(random.integers(3, 7))
        places = random.choice(len(heights), random.integers(1, 3), replace=False)
        heights[places] = random.uniform(1.5, 5, len(places))
        tether = random.choice([0.0, 1.0])
        return polymer(heights, random.integers(2, 4), tether, random.random() < 0.25)
    sites = random.integers(3, 13)
    height = random.uniform(2, 6) / sites
    tilt = random.uniform(-2, 2) / sites
    return ring_lattice(sites, height, tilt, random.uniform(0.5, 4), random.random() < 0.25)
