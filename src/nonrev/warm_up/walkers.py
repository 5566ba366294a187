"""Points that roam outside any estimate, so each can change its own step. All are in z."""

from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.warm_up.pilot import PilotChains

# At the bottom of a well, the slope has fallen to this share of its size in the bulk.
LEVEL = 1e-3


def evaluate(pilot: PilotChains, z: Array) -> tuple[Array, Array]:
    """U and ∇U. An error in the user's code, so far out, is only a wall."""
    whitening = pilot.whitening
    pilot.budget.spend(len(z) * whitening.target.model.gradient_cost)
    energies, slopes, _ = whitening.target.evaluate(whitening.to_x(z))
    is_sound = np.isfinite(energies) & np.isfinite(slopes).all(axis=1)
    return np.where(is_sound, energies, np.inf), whitening.slopes_to_z(slopes)


class Walkers:
    """MALA on exp(−U/T), with a step that follows each walker's own luck."""

    def __init__(self, pilot: PilotChains, z: Array, dt: float) -> None:
        self.pilot, self.z, self.steps = pilot, z.copy(), np.full(len(z), dt)
        self.energies, self.slopes = evaluate(pilot, z)

    @property
    def is_at_rest(self) -> Any:
        return np.linalg.norm(self.slopes, axis=1) < 10 * LEVEL

    def keep(self, these: Any) -> None:
        for name in ("z", "steps", "energies", "slopes"):
            setattr(self, name, getattr(self, name)[these])

    def step(self, heat: Any = 1.0, longest: float = np.inf) -> tuple[Array, Array, Array]:
        """Gives the proposals, and U and ∇U there."""
        z, h, random = self.z, self.steps[:, None], self.pilot.random
        noise = np.sqrt(2 * self.steps * heat)[:, None] * random.standard_normal(z.shape)
        energies, slopes = evaluate(self.pilot, there := z - h * self.slopes + noise)
        back = z - there + h * slopes
        fall = self.energies - energies + ((noise**2 - back**2) / (4 * h)).sum(axis=1)
        accept = heat * np.log(random.random(len(z))) < fall
        for old, new in ((z, there), (self.energies, energies), (self.slopes, slopes)):
            old[accept] = new[accept]
        self.steps = np.minimum(self.steps * np.where(accept, 1.6, 0.35), longest)
        return there, energies, slopes
