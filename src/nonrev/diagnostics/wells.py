"""Does the run weigh the known modes correctly?

The warm-up finds the modes. A deep one holds chains, and a shallow one is soon left.
"""

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.wording import format_point, join_first_few
from nonrev.sampler import Sampler
from nonrev.statistics import control, estimators
from nonrev.warm_up.draws import MOST_DRAWS, thinned
from nonrev.warm_up.modes import Modes

# The standard error of one chain's mean comes from so many pieces of it.
_PIECES = 8
# No chain's mean strays so many of those errors by chance.
_LARGEST_Z = 4.5
# A mode's mass is only guessed, and a run that has seen this much of it has an error bar to match.
_LARGEST_SHORTFALL = 4
# With no more draws due in a mode than this, chance alone can leave it empty.
_FEWEST_EXPECTED_DRAWS = 3
# A mode with this share of the mass matters to log Z, even if it moves no mean.
_SHARE_FOR_NORMALISER = 0.1
# Ladders are faster than chains that take so many steps to enter a mode.
_MOST_STEPS_PER_ENTRY = 2000
# But chains that have entered it so often are left to go on.
_ENOUGH_ENTRIES = 100

Labels = NDArray[np.intp]
"""(chains, times): the index of each chain's mode at its start, at some draws, and at its end."""


def _are_copies(evidence: Evidence, modes: Modes) -> bool:
    """Return whether the modes are alike in U and in every observable, so that no weight matters.

    So it is for the turns of an angle, or the positions of a molecule that is free to rotate. The
    warm-up's draws must agree, and each chain's mean must be within 4.5 errors of the median.
    """
    sampler = evidence.sampler
    deep_modes = len(modes.groups)
    lengths = np.diff(sampler.simulation.edges).astype(float)
    if len(lengths) < _PIECES or not modes.are_alike(range(deep_modes)):
        return False
    averages = control.batch_averages(sampler.simulation, sampler.chains)
    for k in range(len(evidence.statistics.mean)):
        pieces, _ = estimators.merge(averages[..., k], lengths, _PIECES)
        chain_means = pieces.mean(axis=1)
        stderr = np.sqrt(pieces.var(axis=1, ddof=1).mean() / _PIECES)
        if not (abs(chain_means - np.median(chain_means)) <= _LARGEST_Z * stderr).all():
            return False
    stable_chains = len(averages)
    return stable_chains >= min(deep_modes, _PIECES)


def _label_draws(evidence: Evidence, modes: Modes) -> Labels:
    """Assign the start, some draws and the end of each stable chain to a mode."""
    sampler = evidence.sampler
    is_stable = ~evidence.statistics.blown_up
    z_by_time = sampler.chains.path[is_stable].swapaxes(0, 1)
    draws = sampler.settings.whitening.to_x(thinned(z_by_time, 4 * MOST_DRAWS / is_stable.sum()))
    x = np.concatenate([[sampler.starts[is_stable]], draws, [sampler.ends]])
    times, chains, dim = x.shape
    return modes.classify(x.reshape(-1, dim)).reshape(times, chains).T


def _chains_are_trapped(sampler: Sampler, modes: Modes, labels: Labels) -> bool:
    """Return whether chains stay in several modes, and one of those is seldom entered.

    That is also assumed if there are fewer chains than deep modes.
    """
    deep_modes = len(modes.groups)
    if len(labels) < deep_modes:
        return True
    earlier = labels[:, :-1]
    later = labels[:, 1:]
    # A mode is occupied if it has half of one chain's draws.
    occupied = [k for k in range(deep_modes) if (later == k).sum() > later.shape[1] / 2]
    if len(occupied) < 2:
        return False
    fewest_entries = min(((earlier != k) & (later == k)).sum() for k in occupied)
    # Without draws, each chain shows at most one entry, so their rate is unknown.
    observed_steps = len(labels) * sampler.sizes.steps if sampler.sizes.thin else 0
    return fewest_entries <= min(observed_steps / _MOST_STEPS_PER_ENTRY, _ENOUGH_ENTRIES)


def _expected_shares(sampler: Sampler, modes: Modes) -> Array:
    """Return each mode's share of the mass: a lower bound if it is deep, or else a guess."""
    deep_modes = len(modes.groups)
    lower_bounds, guesses, upper_bounds = np.transpose([mode.log_masses for mode in modes.all])
    if sampler.tempering is None:
        log_total = np.logaddexp.reduce(upper_bounds)
    else:
        log_total = sampler.tempering.log_normaliser
    deep_log_shares = lower_bounds[:deep_modes] - log_total
    shallow_log_shares = guesses[deep_modes:] - np.logaddexp.reduce(guesses)
    return np.exp(np.append(deep_log_shares, shallow_log_shares).clip(max=0))


def _describe_missed_mode(evidence: Evidence, modes: Modes, labels: Labels) -> str | None:
    """Describe the first mode that matters and has too few of the draws, if there is one.

    A mode can be easy to leave and hard to enter. Then all chains agree on a wrong answer.
    """
    sampler = evidence.sampler
    statistics = evidence.statistics
    is_tempered = sampler.tempering is not None
    # Ladders pass through a well too quickly for so few draws to show it, as do bare ends.
    draws_show_every_visit = sampler.sizes.thin > 0 and not is_tempered
    visits = labels[:, 1:].ravel()
    expected_shares = _expected_shares(sampler, modes)
    observed_shares = np.bincount(visits, minlength=len(expected_shares)) / len(visits)
    for mode, expected, observed in zip(modes.all, expected_shares, observed_shares, strict=True):
        mode_means = sampler.target.observables(mode.draws).mean(axis=0)
        moves_a_mean = (expected * abs(mode_means - statistics.mean) > statistics.stderr).any()
        matters = moves_a_mean or (is_tempered and expected > _SHARE_FOR_NORMALISER)
        would_show = draws_show_every_visit or expected * len(visits) > _FEWEST_EXPECTED_DRAWS
        if matters and would_show and observed < expected / _LARGEST_SHORTFALL:
            return (
                f"A well near {format_point(mode.draws.mean(axis=0))} seems to hold about "
                f"{expected:.1g} of the mass, but has {observed:.1g} of the draws"
            )
    return None


def separate_modes(evidence: Evidence) -> Finding | None:
    """Report known modes whose weights the run cannot have found.

    It makes two tests. The second is not for ladders, nor for modes that are copies of each other.

    1. A mode has under a quarter of the draws that its shape suggests, and its mass would move a
       mean by a standard error. For ladders it is enough that it holds a tenth of the mass.
    2. Chains stay in several modes, and entered one of those at most once in 2000 steps, and at
       most 100 times in all.
    """
    sampler = evidence.sampler
    modes = sampler.settings.warm_up.modes
    if modes is None or not modes.are_several or evidence.statistics.blown_up.all():
        return None
    labels = _label_draws(evidence, modes)
    symptom = _describe_missed_mode(evidence, modes, labels)
    if sampler.tempering is not None:
        if symptom is None:
            return None
        return Cause(
            f"The ladders did not mix. {symptom}. The hotter rungs seldom find it, so the "
            "estimates and log_normaliser cannot be trusted. Sample each well on its own, or give "
            "an x0 and a reach that only just cover all the wells."
        )
    if symptom is None:
        if not _chains_are_trapped(sampler, modes, labels) or _are_copies(evidence, modes):
            return None
        symptom = "The chains seldom or never moved both ways between them"
    places = join_first_few([format_point(mode.draws.mean(axis=0)) for mode in modes.all])
    return Cause(
        f"The starts found separate modes, near {places}. {symptom}, so the estimates cannot be "
        "trusted. Call nonrev.temper, which crosses such barriers, as estimate does if it has 8 "
        "chains or more. Give Target a period if a coordinate is an angle."
    )


def unvisited_starts(evidence: Evidence) -> Finding | None:
    """Report any start that lies in no known mode, unless the run is tempered or all are copies."""
    modes = evidence.sampler.settings.warm_up.modes
    if modes is None or not modes.unvisited:
        return None
    if evidence.sampler.tempering is not None or _are_copies(evidence, modes):
        return None
    return Cause(
        "Some starts lead to none of the modes that the warm-up had time to visit, so the "
        "estimates may miss their mass. Call nonrev.temper with these starts."
    )
