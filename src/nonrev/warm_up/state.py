"""Settle what a request leaves open."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nonrev.budget import Budget, in_time
from nonrev.checks import Array
from nonrev.engine.deadline import seconds_left
from nonrev.schemes.adaptation import Choice
from nonrev.targets.base import BaseTarget
from nonrev.warm_up import direction
from nonrev.warm_up.bulk import Bulk, find_bulk
from nonrev.warm_up.draws import Draws, thinned
from nonrev.warm_up.mode_search import with_mass, with_points
from nonrev.warm_up.modes import Modes, main_group
from nonrev.warm_up.pilot import PILOT_CHAINS, PilotChains
from nonrev.warm_up.preconditioning import LARGEST_DENSE_DIM
from nonrev.warm_up.scouts import scout
from nonrev.warm_up.settings import Request, Settings, WarmUp
from nonrev.warm_up.trials import SchemePilot
from nonrev.warm_up.whitening import Whitening


@dataclass(frozen=True)
class WarmUpState:
    """Pilot chains in the bulk. Any number of schemes can be tuned on it, and none changes it."""

    chains: PilotChains
    bulk: Bulk
    draws: Draws
    modes: Modes | None
    ran_out_of_time: bool = False
    hot: Array | None = None
    """Where scouts went."""
    strange: Array | None = None
    """Those of their places that may be further wells."""

    @property
    def has_several_modes(self) -> bool:
        return self.modes is not None and len(self.modes.groups) > 1

    def _skew(self, request: Request) -> Any:
        whitening, target, J = self.chains.whitening, self.chains.whitening.target, request.J
        if target.dim == 1 or (J is None and request.given.alpha == 0):
            return None
        if request.flow is not None and request.flow.varies:
            return whitening.skew_to_z(request.flow.typical(self.bulk.draws))
        if not isinstance(J, str | None):
            return whitening.skew_to_z(J)
        if J is None and (target.dim > LARGEST_DENSE_DIM or not self.bulk.settled):
            return direction.neighbour_rotations(target.dim)
        z, observed = whitening.to_z(self.bulk.draws), target.observables(self.bulk.draws)
        return direction.automatic(z, observed) if J is None else direction.by_rule(J, z, observed)

    def _starts(self, positions: Array) -> Array:
        """Earlier draws serve chains beyond the pilot's own. Every mode gets one of the first."""
        starts = np.concatenate([positions, self.bulk.draws[len(positions) :]])
        if self.modes is None or len(self.modes.groups) == 1:
            return starts
        return np.concatenate([[draws[0] for draws in self.modes.groups], starts])

    def pilot(self, request: Request, run_size: float) -> SchemePilot:
        J, mala_dt = self._skew(request), self.bulk.dt
        return SchemePilot(self.chains.copy(), request, J, self.draws, mala_dt, run_size)

    def seen(self) -> WarmUp:
        bulk = self.bulk
        about_bulk = WarmUp(0, bulk.dt, bulk.settled, bulk.fall, self.modes, walled=bulk.walled)
        return replace(about_bulk, ran_out_of_time=self.ran_out_of_time)

    def tune(self, request: Request, run_size: float) -> Settings:
        """`run_size` is the chains times the steps to come."""
        # Off the bulk, trials would measure nothing, so they are kept as short as they can be.
        pilot = self.pilot(request, run_size if self.bulk.settled else 1)
        with np.errstate(all="ignore"):
            choice = pilot.completed(request.scheme.tune(pilot, request.given))
        seen = replace(
            self.seen(), steps_per_sample=pilot.steps_per_sample, stiff_tails=pilot.stiff_tails
        )
        chosen = request.left_open(pilot.J is not None)
        return Settings(
            pilot.chains.whitening,
            request.scheme,
            pilot.J,
            choice,
            self._starts(pilot.chains.positions),
            chosen,
            seen,
            request.flow,
        )


def _first_whitening(target: BaseTarget) -> Whitening:
    """From which a preconditioner is learned."""
    is_large = target.dim > LARGEST_DENSE_DIM
    return Whitening(target, np.ones(target.dim) if is_large else np.eye(target.dim))


def _at_home(found: WarmUpState, modes: Modes, learn: bool) -> WarmUpState:
    """If the warm-up's own mode has no mass, it moves to one that has."""
    chains, bulk, kept = found.chains, found.bulk, with_mass(modes)
    if len(modes.groups) == 1:
        return replace(found, modes=kept)
    # A scheme is tuned in one mode, as no trial would be long enough to go from one to another.
    chains.positions = np.resize(kept.groups[0], chains.positions.shape)
    bulk = bulk._replace(draws=kept.groups[0])
    if kept.groups[0] is not modes.groups[0]:
        chains.budget.note("move", "to another well, as the first has next to no mass")
        bulk = find_bulk(chains, learn)
        kept = replace(kept, whitening=chains.whitening, groups=[bulk.draws, *kept.groups[1:]])
    return replace(found, bulk=bulk, draws=Draws(bulk.draws, chains), modes=kept)


def _surveyed(chains: PilotChains, learn: bool) -> WarmUpState | None:
    """None if compiled code departed from the user's, so that a slower way has stepped in."""
    target, starts = chains.whitening.target, np.unique(chains.positions, axis=0)
    bulk = find_bulk(chains, learn)
    if not target.agrees_with_python(chains.positions):
        return None
    # A molecule that drifts is always somewhere new.
    drifts = chains.has_flat_direction or target.space.is_built_in_torus
    if drifts or not abs(bulk.draws).max() < 1e100:
        return WarmUpState(chains, bulk, Draws(bulk.draws, chains), None)
    home = bulk.draws[kept := main_group(chains.whitening, bulk.draws)]
    apart = thinned(np.delete(bulk.draws, kept, axis=0), len(chains.positions))
    points = np.concatenate([apart, starts if len(starts) > 1 else starts[:0], bulk.abandoned])
    modes, found = (
        Modes(chains.whitening, [home]),
        WarmUpState(chains, bulk, Draws(bulk.draws, chains), None),
    )
    if not len(points):
        return replace(found, modes=modes)
    modes, left = with_points(modes, chains.copy(), points, bulk.dt, learn, min(len(starts), 8))
    return _at_home(found, replace(modes, unvisited=len(left) if len(starts) > 1 else 0), learn)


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
    learn = request.learns_preconditioner
    first_whitening = _first_whitening(target) if learn else Whitening(target, request.factor)
    chains = replace(PilotChains.at(first_whitening, starts, seed, threads, count), budget=budget)
    if found := in_time(_surveyed, chains, learn):
        budget.note("warm up", "it found the bulk" if found.bulk.settled else "it did not settle")
        return found
    if seconds_left():
        budget.note("begin again", "in a slower way, as compiled code departed from your Python")
        return run_warm_up(target, starts, request, seed, threads, budget, count)
    budget.note("warm up", "it ran out of time")
    so_far = chains.positions.copy(), np.zeros((0, target.dim))
    bulk = Bulk(chains.working_dt, *so_far, False, 0.0, False)
    return WarmUpState(chains, bulk, Draws(bulk.draws, chains), None, True)


@np.errstate(all="ignore")
def _scouted(found: WarmUpState, modes: Modes, steps: int) -> WarmUpState:
    chains, dt = found.chains.copy(), found.bulk.dt
    hot, followed = scout(chains, modes.groups, dt, steps)
    modes, left = with_points(modes, chains, followed, dt, True, patience=3)
    home = found.bulk.draws
    # A few points fly very far, and would overstate what was searched.
    far = np.nanquantile((abs(hot - home.mean(axis=0)) / home.std(axis=0)).max(axis=1), 0.9)
    chains.budget.note(
        "scout",
        f"at {len(hot)} points, nine in ten within {far:.0f} standard deviations. "
        f"Wells known: {len(modes.groups)}. Strange points not followed up: {len(left)}",
    )
    return _at_home(replace(found, chains=chains, hot=hot, strange=left), modes, True)


def with_scouts(found: WarmUpState, steps: int) -> WarmUpState:
    """With the modes that scouts of so many steps find."""
    budget = found.chains.budget
    if found.modes is None or not found.bulk.settled:
        why = "U repeats or is flat" if found.bulk.settled else "the warm-up did not settle"
        budget.note("not checked", f"other wells, as {why}")
    elif scouted := in_time(_scouted, found, found.modes, steps):
        # From a new home, other wells may be in sight.
        return with_scouts(scouted, steps) if budget.history[-1].action == "move" else scouted
    else:
        budget.note("not checked", "other wells, as there was no time")
    return found


def as_given(target: BaseTarget, starts: Array, request: Request) -> Settings:
    """For a request that needs no warm-up."""
    whitening, (alpha, dt, options), J = Whitening(target, request.factor), request.given, None
    assert alpha is not None and dt is not None
    if request.flow is not None and request.flow.varies and target.dim > 1:
        J = whitening.skew_to_z(request.flow.typical(starts))
    elif request.J is not None:
        J = whitening.skew_to_z(request.J)
    elif alpha and target.dim > 1:
        J = direction.neighbour_rotations(target.dim)
    choice, chosen = Choice(alpha, dt, options), request.left_open(J is not None)
    return Settings(whitening, request.scheme, J, choice, starts, chosen, flow=request.flow)
