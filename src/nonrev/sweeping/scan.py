"""The second stage: scan the strength α of a scheme by short trials, each at its best step size.

For a scheme without a skew drift, its first option takes the place of α, as the friction does for
the underdamped chain.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from nonrev.statistics.least_error import rounded
from nonrev.sweeping.search import Search
from nonrev.sweeping.trial import Trial
from nonrev.warm_up.settings import Settings

_CLEARLY_WORSE = 1.3
"""A ratio of two objectives. A smaller one is often just the noise of a short trial."""
_MOST_MOVES = 10
"""In each direction, which reaches a factor of 1024 from the first α."""
_MOST_MISSES = 2
"""In a row, since one may be bad luck."""


def scan_alpha(search: Search, guess: Settings) -> Iterator[Trial]:
    """Double α until the objective is clearly worse, and then halve it until it is no better.

    A weak flow may do nothing where a strong one does much, so a plateau is crossed on the way up
    but not on the way down. Yields a short trial for each α.
    """
    trials = [search.screen(_scaled(guess, 1, search.keeps_step))]
    yield trials[0]
    if not (guess.scheme.takes_skew or guess.scheme.options):
        return
    for factor, tolerance in ((2, _CLEARLY_WORSE), (0.5, 1 / math.sqrt(_CLEARLY_WORSE))):
        latest = trials[0]
        misses = 0
        for _ in range(_MOST_MOVES):
            least = search.lower_bound(search.by_promise(trials)[0])
            latest = search.screen(_scaled(latest.settings, factor, search.keeps_step), least)
            trials.append(latest)
            yield latest
            is_promising = latest.stable and search.lower_bound(latest) < tolerance * least
            misses = 0 if is_promising else misses + 1
            if misses == _MOST_MISSES:
                break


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
