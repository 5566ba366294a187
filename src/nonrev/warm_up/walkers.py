"""Walkers: points that move by MALA, each with a step size that adapts as it goes.

The adaptation does not keep π. That is harmless, as no walker enters an estimate. Points and
gradients are in the whitened coordinates z.
"""

from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.warm_up.pilot import PilotChains

# A walker's step size is multiplied by the first after an acceptance, and by the second after a
# rejection. The two balance where about 70% of the proposals are accepted.
_GROWTH = 1.6
_SHRINKAGE = 0.35


class Probes(NamedTuple):
    """Points, with U and ∇U at each."""

    z: Array
    energies: Array
    gradients: Array


def probe(pilot: PilotChains, z: Array) -> Probes:
    """Evaluate the target at these points, and charge for it.

    U counts as infinite wherever it or its gradient is not finite. So an error in the user's code,
    this far out, is only a wall.
    """
    whitening = pilot.whitening
    pilot.charge(len(z))
    energies, gradients, _ = whitening.target.evaluate(whitening.to_x(z))
    is_finite = np.isfinite(energies) & np.isfinite(gradients).all(axis=1)
    return Probes(
        z=z,
        energies=np.where(is_finite, energies, np.inf),
        gradients=whitening.gradients_to_z(gradients),
    )


class Walkers:
    """A set of walkers. The first axis of each array is the walker."""

    def __init__(self, pilot: PilotChains, z: Array, dt: float) -> None:
        start = probe(pilot, z)
        self.pilot = pilot
        self.z = z.copy()
        self.energies = start.energies
        self.gradients = start.gradients
        self.step_sizes = np.full(len(z), dt)

    def __len__(self) -> int:
        return len(self.z)

    def keep(self, selection: Any) -> None:
        """Keep only the walkers that a mask or an array of indices selects."""
        self.z = self.z[selection]
        self.energies = self.energies[selection]
        self.gradients = self.gradients[selection]
        self.step_sizes = self.step_sizes[selection]

    def step(self, temperature: Any = 1.0, largest_dt: float = np.inf) -> Probes:
        """Take one step of MALA on exp(−U/T), and return the proposals, accepted or not.

        The proposal is z − h∇U + √(2hT) ξ, for the walker's step size h. The temperature T is one
        number, or one for each walker.
        """
        random = self.pilot.random
        h = self.step_sizes[:, None]
        noise_sizes = np.sqrt(2 * self.step_sizes * temperature)
        noise = noise_sizes[:, None] * random.standard_normal(self.z.shape)
        proposals = probe(self.pilot, self.z - h * self.gradients + noise)

        reverse_noise = self.z - proposals.z + h * proposals.gradients
        proposal_term = ((noise**2 - reverse_noise**2) / (4 * h)).sum(axis=1)
        # This is T times the logarithm of the Metropolis–Hastings ratio.
        scaled_log_ratio = self.energies - proposals.energies + proposal_term
        is_accepted = temperature * np.log(random.random(len(self))) < scaled_log_ratio

        self.z[is_accepted] = proposals.z[is_accepted]
        self.energies[is_accepted] = proposals.energies[is_accepted]
        self.gradients[is_accepted] = proposals.gradients[is_accepted]
        factors = np.where(is_accepted, _GROWTH, _SHRINKAGE)
        self.step_sizes = np.minimum(self.step_sizes * factors, largest_dt)
        return proposals
