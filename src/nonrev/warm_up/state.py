"""The stages of the warm-up in their order, and the state that they hand on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nonrev.budget import Budget, in_time
from nonrev.checks import Array
from nonrev.engine.deadline import OutOfTimeError, seconds_left
from nonrev.schemes.adaptation import Choice
from nonrev.targets.base import BaseTarget
from nonrev.warm_up import direction
from nonrev.warm_up.bulk import Bulk, find_bulk, has_run_away
from nonrev.warm_up.draws import Draws, thinned
from nonrev.warm_up.mode_search import MOST_VISITS, drop_negligible, search_for_modes
from nonrev.warm_up.modes import Modes, main_group
from nonrev.warm_up.pilot import PILOT_CHAINS, PilotChains
from nonrev.warm_up.preconditioning import LARGEST_DENSE_DIM
from nonrev.warm_up.scouts import scout
from nonrev.warm_up.settings import Request, Settings, WarmUp
from nonrev.warm_up.trials import SchemePilot
from nonrev.warm_up.whitening import Whitening

FIRST_GUESS = 1
"""The `run_size` at which a scheme keeps its trials as short as they can be."""

# So many visits that find nothing end the search among the scouts' points. More would cost every
# target of one well, and fewer would miss more wells.
_SCOUTS_PATIENCE = 3


@dataclass(frozen=True)
class WarmUpState:
    """Pilot chains in the bulk. Any number of schemes can be tuned on it, and none changes it."""

    chains: PilotChains
    bulk: Bulk
    draws: Draws
    """Those on which schemes are tuned."""
    modes: Modes | None = None
    """None if the target or the time allowed no search for them."""
    ran_out_of_time: bool = False
    scouted_points: Array | None = None
    """Where the scouts went, in x."""
    unvisited_points: Array | None = None
    """Those of their points that may lie in further wells, but were not followed up."""

    @property
    def has_several_modes(self) -> bool:
        """Whether more than one mode holds chains. Shallow ones do not count."""
        return self.modes is not None and len(self.modes.groups) > 1

    def tune(self, request: Request, run_size: float) -> Settings:
        """Let the scheme choose what the request leaves open, and return the settings of the run.

        `run_size` is the chains times the steps of that run.

        Raises:
            OutOfTimeError: If a deadline comes, or has already ended the warm-up. MALA is exempt.
        """
        if self.ran_out_of_time and request.scheme.argument != "metropolis":
            raise OutOfTimeError
        # Off the bulk, trials would measure nothing.
        pilot = self.pilot(request, run_size if self.bulk.settled else FIRST_GUESS)
        with np.errstate(all="ignore"):
            choice = pilot.complete(request.scheme.tune(pilot, request.given))
        warm_up = replace(
            self.summarise(), steps_per_sample=pilot.steps_per_sample, stiff_tails=pilot.stiff_tails
        )
        return Settings(
            whitening=pilot.chains.whitening,
            scheme=request.scheme,
            J=pilot.J,
            choice=choice,
            starts=self._choose_starts(pilot.chains.positions),
            chosen=request.left_open(uses_J=pilot.J is not None),
            warm_up=warm_up,
            flow=request.flow,
        )

    def pilot(self, request: Request, run_size: float) -> SchemePilot:
        """Return a copy of the pilot chains, with a J, on which a scheme can tune itself."""
        return SchemePilot(
            chains=self.chains.copy(),
            request=request,
            J=self._choose_skew(request),
            draws=self.draws,
            mala_dt=self.bulk.dt,
            run_size=run_size,
        )

    def summarise(self) -> WarmUp:
        """Return what a run keeps of this state."""
        return WarmUp(
            mala_dt=self.bulk.dt,
            settled=self.bulk.settled,
            fall=self.bulk.fall,
            modes=self.modes,
            walled=self.bulk.walled,
            ran_out_of_time=self.ran_out_of_time,
        )

    def _choose_skew(self, request: Request) -> Any:
        """Return J in z, or None if there is no skew drift."""
        whitening = self.chains.whitening
        target = whitening.target
        J = request.J
        if target.dim == 1 or (J is None and request.given.alpha == 0):
            return None
        if request.flow is not None and request.flow.varies:
            return whitening.skew_to_z(request.flow.typical(self.bulk.draws))
        if not isinstance(J, str | None):
            return whitening.skew_to_z(J)
        if J is None and (target.dim > LARGEST_DENSE_DIM or not self.bulk.settled):
            return direction.neighbour_rotations(target.dim)

        z = whitening.to_z(self.bulk.draws)
        observables = target.observables(self.bulk.draws)
        if J is None:
            return direction.pair_wide_with_narrow(z, observables)
        return direction.apply_rule(J, z, observables)

    def _choose_starts(self, positions: Array) -> Array:
        """Return the starts of a run's chains, in the order in which they are taken.

        If there are several modes, each gets one of the first. The pilot chains' positions follow,
        and earlier draws serve any further chains.
        """
        starts = np.concatenate([positions, self.bulk.draws[len(positions) :]])
        if self.modes is None or len(self.modes.groups) == 1:
            return starts
        in_each_mode = [draws[0] for draws in self.modes.groups]
        return np.concatenate([in_each_mode, starts])


@np.errstate(all="ignore")
def run_warm_up(
    target: BaseTarget,
    starts: Array,
    request: Request,
    seed: int,
    threads: int,
    budget: Budget,
    count: int = PILOT_CHAINS,
) -> WarmUpState:
    """Take `count` pilot chains from the starts to the bulk, and look at what they left behind.

    Of the request, only its preconditioner matters here. If time runs out, the state holds the
    chains as they then are.
    """
    whitening = _first_whitening(target, request)
    chains = replace(PilotChains.at(whitening, starts, seed, threads, count), budget=budget)
    state = in_time(_find_bulk_and_modes, chains, request.learns_preconditioner)
    if state is not None:
        budget.note("warm up", "it found the bulk" if state.bulk.settled else "it did not settle")
        return state
    if seconds_left() > 0:
        budget.note("begin again", "in a slower way, as compiled code departed from your Python")
        return run_warm_up(target, starts, request, seed, threads, budget, count)

    budget.note("warm up", "it ran out of time")
    bulk = Bulk(
        dt=chains.working_dt,
        draws=chains.positions.copy(),
        abandoned=np.zeros((0, target.dim)),
        settled=False,
        fall=0.0,
        walled=False,
    )
    draws = Draws(bulk.draws, chains)
    return WarmUpState(chains=chains, bulk=bulk, draws=draws, ran_out_of_time=True)


def scout_for_wells(state: WarmUpState, steps: int) -> WarmUpState:
    """Return the state with the modes that scouts of so many steps find.

    If no scouts can be sent, the history of the budget says why.
    """
    budget = state.chains.budget
    if not state.bulk.settled:
        budget.note("not checked", "other wells, as the warm-up did not settle")
        return state
    if state.modes is None:
        budget.note("not checked", "other wells, as U repeats or is flat")
        return state

    scouted = in_time(_send_scouts, state, state.modes, steps)
    if scouted is None:
        budget.note("not checked", "other wells, as there was no time")
        return state
    if budget.history[-1].action == "move":
        # From the well that the chains have moved to, others may be in sight.
        return scout_for_wells(scouted, steps)
    return scouted


def as_given(target: BaseTarget, starts: Array, request: Request) -> Settings:
    """Return the settings for a request that needs no warm-up."""
    whitening = Whitening(target, request.factor)
    alpha, dt, options = request.given
    assert alpha is not None and dt is not None

    if request.flow is not None and request.flow.varies and target.dim > 1:
        J = whitening.skew_to_z(request.flow.typical(starts))
    elif request.J is not None:
        J = whitening.skew_to_z(request.J)
    elif alpha != 0 and target.dim > 1:
        J = direction.neighbour_rotations(target.dim)
    else:
        J = None
    return Settings(
        whitening=whitening,
        scheme=request.scheme,
        J=J,
        choice=Choice(alpha=alpha, dt=dt, options=options),
        starts=starts,
        chosen=request.left_open(uses_J=J is not None),
        flow=request.flow,
    )


def _first_whitening(target: BaseTarget, request: Request) -> Whitening:
    """Return the user's whitening, or else the identity in the shape of the one to be learned."""
    if not request.learns_preconditioner:
        return Whitening(target, request.factor)
    if target.dim > LARGEST_DENSE_DIM:
        return Whitening(target, np.ones(target.dim))
    return Whitening(target, np.eye(target.dim))


def _find_bulk_and_modes(chains: PilotChains, learn_preconditioner: bool) -> WarmUpState | None:
    """Find the bulk, and then search for other modes among the points that were left behind.

    The result is None if compiled code departed from the user's Python. The target has then
    changed to a slower way of evaluating it, and the warm-up must begin again.
    """
    target = chains.whitening.target
    starts = np.unique(chains.positions, axis=0)
    bulk = find_bulk(chains, learn_preconditioner)
    if not target.agrees_with_python(chains.positions):
        return None
    state = WarmUpState(chains=chains, bulk=bulk, draws=Draws(bulk.draws, chains))
    # A molecule that drifts is always somewhere new, so every point would seem another mode.
    drifts = chains.has_flat_direction or target.space.is_built_in_torus
    if drifts or has_run_away(bulk.draws):
        return state

    majority = main_group(chains.whitening, bulk.draws)
    modes = Modes(chains.whitening, groups=[bulk.draws[majority]])
    outliers = thinned(np.delete(bulk.draws, majority, axis=0), len(chains.positions))
    # A single start needs no second look, as all the chains have set out from it.
    has_several_starts = len(starts) > 1
    other_starts = starts if has_several_starts else starts[:0]
    candidates = np.concatenate([outliers, other_starts, bulk.abandoned])
    if len(candidates) == 0:
        return replace(state, modes=modes)

    patience = min(len(starts), MOST_VISITS)
    modes, unvisited = search_for_modes(
        modes, chains.copy(), candidates, bulk.dt, learn_preconditioner, patience
    )
    modes = replace(modes, unvisited=len(unvisited) if has_several_starts else 0)
    return _settle_in_one_mode(state, modes, learn_preconditioner)


@np.errstate(all="ignore")
def _send_scouts(state: WarmUpState, modes: Modes, steps: int) -> WarmUpState:
    """Scout once, search for modes among the candidates, and note the result in the history."""
    chains = state.chains.copy()
    dt = state.bulk.dt
    points, candidates = scout(chains, modes.groups, dt, steps)
    modes, unvisited = search_for_modes(
        modes, chains, candidates, dt, learn_preconditioner=True, patience=_SCOUTS_PATIENCE
    )

    draws = state.bulk.draws
    distances = (abs(points - draws.mean(axis=0)) / draws.std(axis=0)).max(axis=1)
    # A few points fly very far, and would overstate what was searched.
    reach = np.nanquantile(distances, 0.9)
    chains.budget.note(
        "scout",
        f"at {len(points)} points, nine in ten within {reach:.0f} standard deviations. "
        f"Wells known: {len(modes.groups)}. Strange points not followed up: {len(unvisited)}",
    )
    state = replace(state, chains=chains, scouted_points=points, unvisited_points=unvisited)
    return _settle_in_one_mode(state, modes, learn_preconditioner=True)


def _settle_in_one_mode(
    state: WarmUpState, modes: Modes, learn_preconditioner: bool
) -> WarmUpState:
    """Drop the modes of negligible mass, and put all pilot chains in the first that is left.

    A scheme is tuned in one mode, as no trial would be long enough to go from one to another. If
    the chains' own mode was dropped, they find the bulk anew in the next.
    """
    kept = drop_negligible(modes)
    if len(modes.groups) == 1:
        return replace(state, modes=kept)

    chains = state.chains
    home = kept.groups[0]
    chains.positions = np.resize(home, chains.positions.shape)
    if home is modes.groups[0]:
        bulk = state.bulk._replace(draws=home)
    else:
        chains.budget.note("move", "to another well, as the first has next to no mass")
        bulk = find_bulk(chains, learn_preconditioner)
        kept = replace(kept, whitening=chains.whitening, groups=[bulk.draws, *kept.groups[1:]])
    return replace(state, bulk=bulk, draws=Draws(bulk.draws, chains), modes=kept)
