"""The second stage: search the strength α of a scheme, each α at its own best step size.

For a scheme without a skew drift, its first option takes the place of α, as the friction does for
the underdamped chain.
"""

import math
from dataclasses import replace

from nonrev.statistics.least_error import rounded
from nonrev.sweeping.search import Search
from nonrev.sweeping.trial import Trial
from nonrev.warm_up.settings import Settings

_CLEARLY_WORSE = 1.3
"""A ratio of two objectives. A smaller one is often just the noise of a plain trial."""
_MOST_MOVES = 10
"""In each direction, which reaches a factor of 1024 from the first α."""
_MOST_MISSES = 2
"""In a row, since one may be bad luck."""


def scan_alpha(search: Search, first: Settings) -> list[Trial]:
    """Double α until the objective is clearly worse, and then halve it until it is no better.

    A weak flow may do nothing where a strong one does much, so a plateau is crossed on the way up
    but not on the way down. Returns a trial for each α, in increasing order.
    """
    trials = [search.tune_and_measure(_scaled(first, 1, search.keeps_step))]
    if first.scheme.takes_skew or first.scheme.options:
        trials += _walk(search, first, trials, factor=2, tolerance=_CLEARLY_WORSE)
        trials += _walk(search, first, trials, factor=0.5, tolerance=1 / math.sqrt(_CLEARLY_WORSE))
    return sorted(trials, key=lambda trial: trial.settings.choice.alpha)


def _walk(
    search: Search, first: Settings, earlier: list[Trial], factor: float, tolerance: float
) -> list[Trial]:
    """Multiply the first trial's α by `factor` again and again, and return the new trials.

    A trial misses if its objective is not below `tolerance` times the least so far.
    """
    trials: list[Trial] = []
    latest = earlier[0]
    misses = 0
    while misses < _MOST_MISSES and len(trials) < _MOST_MOVES:
        least = min(map(search.objective, earlier + trials))
        settings = _scaled(latest.settings, factor, search.keeps_step)
        latest = search.tune_and_measure(replace(settings, starts=first.starts))
        trials.append(latest)
        misses = 0 if search.objective(latest) < tolerance * least else misses + 1
    return trials


def _scaled(settings: Settings, factor: float, keeps_step: bool) -> Settings:
    """Return the settings with α, or else the scheme's first option, multiplied by `factor`."""
    choice = settings.choice
    if settings.scheme.takes_skew:
        # A guess between no change and the 1/α that stability demands of a strong flow.
        dt = choice.dt if keeps_step else rounded(choice.dt / math.sqrt(factor))
        return settings.at_alpha(rounded(factor * choice.alpha)).at_step(dt)
    name = next(iter(settings.scheme.options))
    options = {**choice.options, name: rounded(factor * choice.options[name])}
    return replace(settings, choice=choice._replace(options=options))
