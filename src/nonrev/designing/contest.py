"""What the contenders of one design share: the warm-ups, the search, and the plane."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nonrev.budget import in_time
from nonrev.checks import Array
from nonrev.designing.designer import Designer, dense_preconditioner
from nonrev.designing.marginal import fit_marginal
from nonrev.designing.objective import VarianceObjective
from nonrev.designing.plane import choose_axes, whole_plane
from nonrev.engine.deadline import OutOfTimeError, clock
from nonrev.sampler import Sampler, Sizes
from nonrev.schemes import SCHEMES
from nonrev.sweeping.reference import ReferenceEstimator, with_starts
from nonrev.sweeping.runner import TrialRunner
from nonrev.sweeping.search import LONGEST_TUNED_RUN
from nonrev.sweeping.timetable import Timetable
from nonrev.sweeping.trial import Trial
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.settings import Settings, request, takes_preconditioner
from nonrev.warm_up.state import run_warm_up

UNDERDAMPED = "underdamped"
"""The contender whose draws show the plane, and against which a design must repay its cost."""
_LARGEST_DIM = 200
"""A designed preconditioner is a full matrix, as is the J that the checks evaluate."""
_PILOT_DRAWS = 2000
"""Of each chain, for the fit in the plane."""
_FEWEST_PILOT_DRAWS = 100
"""If a deadline leaves fewer, no flow is designed."""
_SHARE_OF_TIME = 1 / 3
"""Of its stage's time that is left, what the mesh or the pilot run may take."""
_STARTS = 64
"""So many of those draws serve as the starts of later trials."""


def obstacle(target: BaseTarget) -> str:
    """Say why no flow can be designed for this target, if its shape alone says so."""
    if not 2 <= target.dim <= _LARGEST_DIM:
        return f"A designed flow needs from 2 to {_LARGEST_DIM} dimensions, not {target.dim}."
    if target.dim > 2 and target.period is not None:
        return "In more than two dimensions, a flow cannot be designed for periodic coordinates."
    return ""


class Cost(NamedTuple):
    gradients: int
    seconds: float


class Contest:
    """Making one runs the warm-ups, and finds the reference.

    Args:
        observable: The index of the one whose error is minimised.
        axes: The user's plane, if there is one.
        sizes: Of a plain trial. Its `steps` are the gradients of the chain that is judged.
    """

    def __init__(
        self,
        target: BaseTarget,
        starts: Array,
        observable: int,
        axes: Array | None,
        sizes: Sizes,
        seed: int,
        timetable: Timetable,
    ) -> None:
        self.target = target
        self._observable = observable
        self._axes = axes
        self._sizes = sizes
        self._seed = seed
        self._timetable = timetable
        budget = timetable.budget
        if target.dim == 2:
            # Before any run, so that a target which the solver cannot take is refused at once.
            self._plane = whole_plane(with_starts(target, starts), observable)
            with timetable.part_of_stage(_SHARE_OF_TIME):
                self._objective = in_time(VarianceObjective, self._plane.target, observable)

        # A learned preconditioner can be a poor one, and that must not flatter the flow. So each
        # rival is tried with it, and without any.
        self._warm_ups = {}
        for preconditioner in [True, False] if takes_preconditioner(target) else [False]:
            mala = request(target, "metropolis", preconditioner=preconditioner)
            warm_up = run_warm_up(target, starts, mala, seed, sizes.threads, budget)
            self._warm_ups[preconditioner] = warm_up
        self._guesses: dict[str, list[Settings]] = {}

        reference = ReferenceEstimator(target, starts, seed, sizes.threads, budget)
        self.runner = TrialRunner(
            reference, sizes.steps, sizes.chains, sizes.threads, [observable], seed, timetable
        )
        self.results: dict[str, Trial] = {}
        """The best trial of each contender that has been tuned so far."""
        self.remarks: list[str] = []
        """What the contenders have to add to the advice."""
        self.tuning_costs: dict[str, Cost] = {}
        """What the search spent on each. MALA's includes the warm-ups and the first reference."""
        self._recorded = Cost(gradients=0, seconds=0.0)

    def record_tuning(self, name: str) -> None:
        """Charge this contender with all that was spent since the one before."""
        budget = self._timetable.budget
        spent = Cost(gradients=budget.gradients, seconds=clock() - budget.began)
        self.tuning_costs[name] = Cost(
            gradients=spent.gradients - self._recorded.gradients,
            seconds=spent.seconds - self._recorded.seconds,
        )
        self._recorded = spent

    def guesses(self, scheme: str) -> list[Settings]:
        """Return the warm-up's settings for a scheme, with each of the preconditioners."""
        if scheme not in self._guesses:
            steps = min(self._sizes.steps // SCHEMES[scheme].gradients, LONGEST_TUNED_RUN)
            self._guesses[scheme] = [
                warm_up.tune(request(self.target, scheme, preconditioner=is_learned), steps)
                for is_learned, warm_up in self._warm_ups.items()
            ]
        return self._guesses[scheme]

    @cached_property
    def designer(self) -> Designer | None:
        """None if there is an `obstacle`. In more than two dimensions it takes a pilot run."""
        if obstacle(self.target):
            return None
        pilot = self.guesses("underdamped")[0]
        if self.target.dim == 2:
            objective = self._objective or VarianceObjective(self._plane.target, self._observable)
            return Designer(self._plane, objective, pilot, self._timetable)

        tuned = pilot
        if UNDERDAMPED in self.results:
            tuned = replace(self.results[UNDERDAMPED].settings, starts=pilot.starts)
        x, values = self._draw(tuned)
        if self._axes is None:
            axes = choose_axes(x, values)
            # Of all the steps in x that make a given step in y, the shortest in the metric P⁻¹.
            P = dense_preconditioner(tuned)
            moves = P @ axes.T @ np.linalg.inv(axes @ P @ axes.T)
        else:
            axes = self._axes
            moves = np.linalg.pinv(axes)
        plane = fit_marginal(self.target, axes, moves, x, values, self._seed)
        objective = VarianceObjective(plane.target, plane.observable)
        pilot = replace(pilot, starts=x[:: len(x) // _STARTS])
        return Designer(plane, objective, pilot, self._timetable)

    def _draw(self, settings: Settings) -> tuple[Array, Array]:
        """Return draws of a chain without bias, and the observable's value at each."""
        steps = self._sizes.steps
        sizes = self._sizes._replace(burn_in=steps // 10, thin=steps // _PILOT_DRAWS)
        with self._timetable.part_of_stage(_SHARE_OF_TIME):
            sampler = Sampler.begin(settings, sizes, self._seed).proceed(progress=False)
        self._timetable.budget.spend(sampler.gradients)
        if sampler.chains.steps_done.min() < sizes.burn_in + _FEWEST_PILOT_DRAWS * sizes.thin:
            raise OutOfTimeError
        x = settings.whitening.to_x(sampler.chains.path.reshape(-1, self.target.dim))
        values = self.target.observables(x)[:, self._observable]
        if not values.std() > 0:
            name = self.target.observable_names[self._observable]
            raise ValueError(f"{name} was constant or not finite in the pilot.")
        return x, values
