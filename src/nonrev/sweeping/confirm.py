"""The third stage: run the finalists again, since the best of several trials was lucky."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from nonrev.sweeping.search import Search
from nonrev.sweeping.trial import Contender

FINALIST_CHAIN_FACTOR = 4
"""It halves the standard error of the rows that a user will act on."""


def confirm_finalists(
    search: Search,
    contenders: Sequence[Contender],
    finalists: Callable[[Sequence[Contender]], Sequence[Contender]],
) -> list[Contender]:
    """Return the contenders, with each finalist's trial replaced by a rerun on more chains.

    `finalists` picks them, and is asked again after each rerun, since one that falls back makes
    room for another.
    """
    contenders = list(contenders)
    while True:
        waiting = [finalist for finalist in finalists(contenders) if not finalist.trial.is_final]
        if not waiting:
            return contenders
        name, trial = waiting[0]
        expected = search.objective(trial)
        rerun = search.measure_afresh(trial.settings, FINALIST_CHAIN_FACTOR, expected)
        contenders[contenders.index(waiting[0])] = Contender(name, replace(rerun, is_final=True))
