"""Trouble that the warm-up met."""

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.wording import shown
from nonrev.statistics import control, estimators

# A poor start also makes U fall, but then it stops. One this far that goes on is bottomless.
_ENDLESS_FALL = 20
_MOST_MODES_NAMED = 4
# A chain's own error comes from so many pieces of it. No chain strays 4.5 errors by chance.
_PIECES, _LARGEST_Z = 8, 4.5


def unsettled(run: Evidence) -> Finding | None:
    warm_up = run.sampler.settings.warm_up
    if warm_up.settled:
        return None
    words = "The warm-up did not settle. Check that exp(-U) is integrable, or improve x0."
    if warm_up.ran_out_of_time:
        words = (
            "The warm-up ran out of time, so the chains may not have reached the bulk, and the "
            "estimates cannot be trusted. Raise max_seconds."
        )
    elif warm_up.fall > _ENDLESS_FALL:
        words = (
            f"The warm-up did not settle: the potential fell by {warm_up.fall:.3g}, and went on "
            "falling. Check its sign: it must be minus the log density. Otherwise exp(-U) may not "
            "be integrable."
        )
    return Cause(words)


def _are_copies(run: Evidence, groups: list[Array]) -> bool:
    """Whether the modes are alike in U and in every observable, so that no weight can matter.

    So it is for the turns of an angle, or the positions of a molecule that is free to rotate.
    """
    sampler = run.sampler
    energies = [sampler.target.potential(draws) for draws in groups]
    # The warm-up's draws are correlated, so several of them count as one.
    errors = np.concatenate(energies).std() / np.sqrt([max(1, len(one) / 4) for one in energies])
    gaps = np.array([one.mean() for one in energies]) - np.concatenate(energies).mean()
    lengths = np.diff(sampler.simulation.edges).astype(float)
    if (abs(gaps) > _LARGEST_Z * errors).any() or len(lengths) < _PIECES:
        return False
    averages = control.batch_averages(sampler.simulation, sampler.chains)
    for k in range(len(run.statistics.mean)):
        pieces = estimators.merge(averages[..., k], lengths, _PIECES)[0]
        error = np.sqrt(pieces.var(axis=1, ddof=1).mean() / _PIECES)
        if not (
            abs(pieces.mean(axis=1) - np.median(pieces.mean(axis=1))) <= _LARGEST_Z * error
        ).all():
            return False
    return len(averages) >= len(groups) or len(averages) >= _PIECES


def separate_modes(run: Evidence) -> Finding | None:
    """Modes are no trouble if chains go back and forth between them."""
    sampler, sound = run.sampler, ~run.statistics.blown_up
    modes = sampler.settings.warm_up.modes
    if modes is None or len(modes.groups) == 1 or not sound.any():
        return None
    before, after = modes.of(sampler.starts[sound]), modes.of(sampler.ends)
    # Leaving a mode proves nothing: a flow that is too strong for it throws every chain out.
    entered = after[(before != after) & (before >= 0)]
    if set(entered) >= set(range(len(modes.groups))) or _are_copies(run, modes.groups):
        return None
    places = " and ".join(shown(draws.mean(axis=0)) for draws in modes.groups[:_MOST_MODES_NAMED])
    return Cause(
        f"The starts found separate modes, near {places}, and the chains were not seen to move "
        "both ways between them. Their weights are unknown, so the estimates cannot be trusted. "
        "Call nonrev.temper, which crosses such barriers, and give Target a period if a coordinate "
        "is an angle."
    )
