"""The fourth stage: run the finalists again, since the best of several trials was lucky."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from nonrev.budget import in_time
from nonrev.statistics.least_error import confirmations
from nonrev.sweeping.search import BLOW_UP_FACTOR, Effort, Search
from nonrev.sweeping.trial import Contender, Trial

FINAL_EFFORT = Effort(1, 1, chain_factor=2)
"""It halves the error of a racing trial, for the rows that a user will act on."""


def confirm_finalists(
    search: Search,
    contenders: Sequence[Contender],
    finalists: Callable[[Sequence[Contender]], Sequence[Contender]],
) -> list[Contender]:
    """Return the contenders, with each finalist's trial replaced by a rerun at the full length.

    `finalists` picks them, and is asked again after each rerun, since one that falls back makes
    room for another. At a deadline, those that are still waiting keep the trials that they have.
    """
    contenders = list(contenders)
    while True:
        waiting = [finalist for finalist in finalists(contenders) if not finalist.trial.is_final]
        if not waiting:
            return contenders
        name, trial = waiting[0]
        rerun = in_time(_rerun, search, trial)
        if rerun is None:
            return contenders
        contenders[contenders.index(waiting[0])] = Contender(name, replace(rerun, is_final=True))


def _rerun(search: Search, trial: Trial) -> Trial:
    """Measure a trial afresh, at a smaller step size if it turns out to be unstable."""

    def measure(dt: float) -> Trial:
        rerun = search.measure(trial.settings.at_step(dt), FINAL_EFFORT)
        # An error so far above the expected one shows a rare trap, as a blow-up would.
        if search.objective(rerun) > BLOW_UP_FACTOR * search.objective(trial):
            return replace(rerun, stable=False)
        return rerun

    dt = trial.settings.choice.dt
    rerun = measure(dt) if search.keeps_step else confirmations(measure, dt)[-1]
    # A rerun that a deadline cut short may know less than the trial did.
    return rerun if rerun.total_steps >= trial.total_steps else trial
