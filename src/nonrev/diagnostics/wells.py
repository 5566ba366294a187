"""Does the run weigh the known modes rightly?"""

from typing import Any

import numpy as np

from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.wording import shown, some
from nonrev.statistics import control, estimators
from nonrev.warm_up.draws import MOST_DRAWS, thinned
from nonrev.warm_up.modes import Modes

# A chain's own error comes from so many pieces of it. No chain strays 4.5 errors by chance.
_PIECES, _LARGEST_Z = 8, 4.5
# A mode's mass is only guessed, and a run that has seen this much of it has an error bar to match.
_LARGEST_SHORTFALL = 4
# Ladders are faster than chains that take so many steps to enter a mode, unless it was often.
_SLOW, _ENOUGH_ENTRIES = 2000, 100


def _are_copies(run: Evidence, modes: Modes) -> bool:
    """Whether the modes are alike in U and in every observable, so that no weight can matter.

    So it is for the turns of an angle, or the positions of a molecule that is free to rotate.
    """
    sampler, lengths = run.sampler, np.diff(run.sampler.simulation.edges).astype(float)
    if len(lengths) < _PIECES or not modes.are_alike(range(len(modes.groups))):
        return False
    averages = control.batch_averages(sampler.simulation, sampler.chains)
    for series in np.moveaxis(averages[..., : len(run.statistics.mean)], -1, 0):
        pieces = estimators.merge(series, lengths, _PIECES)[0]
        means, error = pieces.mean(axis=1), np.sqrt(pieces.var(axis=1, ddof=1).mean() / _PIECES)
        if not (abs(means - np.median(means)) <= _LARGEST_Z * error).all():
            return False
    return len(averages) >= min(len(modes.groups), _PIECES)


def _labels(run: Evidence, modes: Modes) -> Any:
    """(chains, times): the mode of each chain at its start, at some draws, and at its end."""
    sampler, sound = run.sampler, ~run.statistics.blown_up
    path = thinned(sampler.chains.path[sound].swapaxes(0, 1), 4 * MOST_DRAWS / sound.sum())
    x = np.concatenate(
        [[sampler.starts[sound]], sampler.settings.whitening.to_x(path), [sampler.ends]]
    )
    return modes.of(x.reshape(-1, x.shape[-1])).reshape(x.shape[:2]).T


def _hold_chains(run: Evidence, modes: Modes, labels: Any) -> bool:
    """Whether chains stay in several modes, and one of those is seldom entered."""
    later, deep = labels[:, 1:], len(modes.groups)
    held = [k for k in range(deep) if (later == k).sum() > later.shape[1] / 2]
    entries = min((((later == k) & (labels[:, :-1] != k)).sum() for k in held), default=0)
    steps = len(labels) * run.sampler.sizes.steps if run.sampler.sizes.thin else 0
    return len(labels) < deep or (len(held) > 1 and entries <= min(steps / _SLOW, _ENOUGH_ENTRIES))


def _missed(run: Evidence, modes: Modes, labels: Any) -> str | None:
    """A mode can be easy to leave and hard to enter. Then all agree on a wrong answer."""
    sampler, found, deep = run.sampler, run.statistics, len(modes.groups)
    least, guesses, most = np.transpose([mode.log_masses for mode in modes.all])
    whole = sampler.tempering.log_normaliser if sampler.tempering else np.logaddexp.reduce(most)
    shares = np.append(least[:deep] - whole, guesses[deep:] - np.logaddexp.reduce(guesses))
    met = np.bincount(labels[:, 1:].ravel(), minlength=len(shares)) / (count := labels[:, 1:].size)
    for mode, share, seen in zip(modes.all, np.exp(shares.clip(max=0)), met, strict=True):
        shift = share * abs(sampler.target.observables(mode.draws).mean(axis=0) - found.mean)
        matters = (shift > found.stderr).any() or (sampler.tempering and share > 0.1)
        # Ladders pass through a well too quickly for so few draws to show it, as do bare ends.
        shows = share * count > 3 or (sampler.sizes.thin and not sampler.tempering)
        if shows and seen < share / _LARGEST_SHORTFALL and matters:
            return (
                f"A well near {shown(mode.draws.mean(axis=0))} seems to hold about {share:.1g} of "
                f"the mass, but has {seen:.1g} of the draws"
            )
    return None


def separate_modes(run: Evidence) -> Finding | None:
    modes = run.sampler.settings.warm_up.modes
    if modes is None or not modes.are_several or run.statistics.blown_up.all():
        return None
    seen = _missed(run, modes, labels := _labels(run, modes))
    if run.sampler.tempering:
        if not seen:
            return None
        return Cause(
            f"The ladders did not mix. {seen}. The hotter rungs seldom find it, so the estimates "
            "and log_normaliser cannot be trusted. Sample each well on its own, or give an x0 and "
            "a reach that only just cover all the wells."
        )
    if not seen and _hold_chains(run, modes, labels) and not _are_copies(run, modes):
        seen = "The chains seldom or never moved both ways between them"
    if not seen:
        return None
    places = some([shown(mode.draws.mean(axis=0)) for mode in modes.all])
    return Cause(
        f"The starts found separate modes, near {places}. {seen}, so the estimates cannot be "
        "trusted. Call nonrev.temper, which crosses such barriers, as estimate does if it has 8 "
        "chains or more. Give Target a period if a coordinate is an angle."
    )


def unvisited_starts(run: Evidence) -> Finding | None:
    modes = run.sampler.settings.warm_up.modes
    if modes is None or not modes.unvisited or run.sampler.tempering or _are_copies(run, modes):
        return None
    return Cause(
        "Some starts lead to none of the modes that the warm-up had time to visit, so the "
        "estimates may miss their mass. Call nonrev.temper with these starts."
    )
