"""Does a point of a biased scheme, or of a user's, still sample π?

Its error cannot tell. A large step melts the barrier of a symmetric double well, and the mean of x
then converges quickly, and to the right value. The store keeps no draws, so the chains go on for a
while from where they ended, and their new draws get the check that `nonrev.sample` makes.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nonrev.diagnostics.stationarity import LARGEST_DEPARTURE, measure_departure
from nonrev.replication.simulation.study import Result
from nonrev.replication.tables.simulated import as_sampler
from nonrev.sampler import Sampler, draws_to_check

# A further step gives at most one draw, whose check takes two more gradients. So the check costs
# at most a tenth of the point's gradients.
_STEPS_PER_FURTHER_STEP = 30
# With fewer, the test's normal approximation is poor.
_FEWEST_DRAWS_TO_TEST = 100
# n draws show a departure of about 4.5/√n, so fewer could miss a gross one.
_FEWEST_DRAWS_TO_PASS = 1000


class Outcome(NamedTuple):
    """What the check found. The fields are columns of the tables."""

    stationarity: str
    """One of "exact", "passed", "departs" and "unchecked"."""
    departure: float = math.nan
    checked_draws: int = 0


@np.errstate(all="ignore")
def _is_beyond_a_wall(stored: Sampler) -> bool:
    """Return whether some chain ended where π has no mass. No run can start from there."""
    potential, _, _ = stored.target.evaluate(stored.chains.position)
    return not np.isfinite(potential).all()


def _continue_chains(stored: Sampler, steps: int) -> Sampler:
    """Move copies of the chains on by so many steps, with fresh noise, and keep draws."""
    draws = max(_FEWEST_DRAWS_TO_PASS, draws_to_check(stored.settings, stored.sizes))
    thin = max(1, steps // math.ceil(draws / stored.sizes.chains))
    sizes = stored.sizes._replace(steps=steps, burn_in=0, thin=thin)
    settings = replace(stored.settings, starts=stored.chains.position)
    sampler = Sampler.begin(settings, sizes, stored.seed + 1)
    # With their momenta, or their last gradients, the chains need no burn-in.
    sampler.chains.state[:] = stored.chains.state
    return sampler.proceed(progress=False)


def check_stationarity(result: Result) -> Outcome:
    """Test whether a point's draws depart from π by more than `LARGEST_DEPARTURE`."""
    stored = as_sampler(result)
    if not stored.settings.may_depart:
        return Outcome("exact")
    if result.statistics.blown_up.any():
        return Outcome("unchecked")
    if _is_beyond_a_wall(stored):
        return Outcome("departs")
    steps = stored.sizes.steps // _STEPS_PER_FURTHER_STEP
    if steps == 0:
        return Outcome("unchecked")

    further = _continue_chains(stored, steps)
    is_stable = further.chains.blow_up_step < 0
    path = further.chains.path[is_stable]
    draws = path.shape[0] * path.shape[1]
    if draws < _FEWEST_DRAWS_TO_TEST:
        return Outcome("unchecked")

    departure = measure_departure(further.settings.whitening, path, further.seed).size
    if departure > LARGEST_DEPARTURE:
        return Outcome("departs", departure, draws)
    if draws < _FEWEST_DRAWS_TO_PASS or not is_stable.all():
        return Outcome("unchecked", checked_draws=draws)
    return Outcome("passed", departure, draws)
