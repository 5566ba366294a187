"""The keys of a saved run. They are part of its format, whatever the classes come to be called.

If a class changes, its key stays, and `written` and `read` translate.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from nonrev.budget import Decision, History
from nonrev.engine.chains import Chains
from nonrev.loop.outcome import Analysis, Outcome
from nonrev.models.errors import UserErrors
from nonrev.sampler import Sampler, Sizes
from nonrev.schemes import SCHEMES
from nonrev.schemes.adaptation import Choice, Scales
from nonrev.statistics.summary import Statistics
from nonrev.tempering.ladders import Ladders
from nonrev.tempering.normaliser import Bridges
from nonrev.tempering.path import Path
from nonrev.tempering.sampler import TEMPERING, TemperedSampler
from nonrev.warm_up.modes import Modes
from nonrev.warm_up.settings import Settings, WarmUp
from nonrev.warm_up.whitening import Whitening

_KEYS: dict[type, str] = {
    Analysis: "variance insists_on_control earlier_notes",
    Bridges: "offsets sums",
    Chains: """position gradient potential accepted outside flow_error gradient_count state origin
        open_sum sum_of_squares stalls kept stream blow_up_step batch_sums path steps_done""",
    Decision: "action reason gradients seconds",
    Ladders: "moves state streams kept round_trips scans",
    Path: "centre factor is_open widths reach log_normaliser",
    Settings: "J starts chosen flow",
    Sizes: "steps burn_in thin chains threads controlled",
    Statistics: """mean stderr variance asymptotic_variance asymptotic_variance_se ess r_hat
        variance_method too_short chain_means blown_up blow_up_step stuck acceptance flow_error
        gradient_evaluations""",
    UserErrors: "count first",
    WarmUp: "gradients mala_dt settled fall walled ran_out_of_time steps_per_sample stiff_tails",
}


def _keyed(part: Any) -> dict[str, Any]:
    return {key: getattr(part, key) for key in _KEYS[type(part)].split()}


def _built(kind: type, stored: dict[str, Any], **rest: Any) -> Any:
    """From copies, since joblib hands a worker its arrays as maps that cannot be written."""
    found = {key: stored[key] for key in _KEYS[kind].split()}
    arrays = {key: np.array(one) for key, one in found.items() if isinstance(one, np.ndarray)}
    return kind(**found | arrays, **rest)


def written(outcome: Outcome) -> dict[str, Any]:
    sampler = outcome.sampler
    settings, seen, scales = (
        sampler.settings,
        sampler.settings.warm_up,
        sampler.settings.choice.scales,
    )
    modes = seen.modes and (
        seen.modes.whitening.factor,
        seen.modes.whitening.centre,
        seen.modes.groups,
    )
    further = seen.modes and {"shallow": seen.modes.shallow, "unvisited": seen.modes.unvisited}
    state = {
        "target": sampler.target,
        "frame": (settings.whitening.factor, settings.whitening.centre),
        "scheme": settings.scheme.name,
        "choice": (settings.choice.alpha, settings.choice.dt, dict(settings.choice.options)),
        "scales": scales
        and (scales.child, scales.parent, scales.floor, scales.offset, scales.slope),
        "settings": _keyed(settings),
        "warm_up": _keyed(seen)
        | {"modes": modes, "further_modes": further, "errors": _keyed(seen.errors)},
        "sizes": _keyed(sampler.sizes),
        "seed": sampler.seed,
        "edges": sampler.simulation.uneven_edges,
        "chains": _keyed(sampler.chains),
    }
    if isinstance(sampler, TemperedSampler):
        ladders = _keyed(sampler.ladders) | {"path": _keyed(sampler.ladders.path)}
        bridges = _keyed(sampler.bridges)
        state["tempering"] = {"ladders": ladders, "bridges": bridges}
    estimates = _keyed(outcome.statistics), _keyed(outcome.plain), outcome.control_variates
    return {
        "sampler": state,
        "analysis": _keyed(outcome.analysis),
        "outcome": (*estimates, outcome.notes, outcome.remarks),
        "history": list(map(_keyed, outcome.history)),
    }


def _sampler(state: dict[str, Any]) -> Sampler:
    target, seen, own = state["target"], state["warm_up"], state.get("tempering")
    modes, further = None, seen.get("further_modes") or {}
    if seen["modes"]:
        modes = Modes(Whitening(target, *seen["modes"][:2]), seen["modes"][2], **further)
    elif own and own.get("wells"):
        # The first tempered runs that were saved have their modes here, without a whitening.
        modes = Modes(Whitening(target, own["wells"][0].std(axis=0)), own["wells"])
    (alpha, dt, options), scales = state["choice"], state["scales"] and Scales(*state["scales"])
    settings = _built(
        Settings,
        state["settings"],
        whitening=Whitening(target, *state["frame"]),
        scheme=TEMPERING if own else SCHEMES[state["scheme"]],
        choice=Choice(alpha, dt, options, scales),
        warm_up=_built(WarmUp, seen, modes=modes, errors=_built(UserErrors, seen["errors"])),
    )
    sizes = _built(Sizes, state["sizes"])
    simulation = replace(sizes.simulation(settings), uneven_edges=state["edges"])
    shared = settings, sizes, state["seed"], simulation, _built(Chains, state["chains"])
    if own is None:
        return Sampler(*shared)
    ladders = _built(Ladders, own["ladders"], path=_built(Path, own["ladders"]["path"]))
    return TemperedSampler(*shared, ladders, _built(Bridges, own["bridges"]))


def read(state: dict[str, Any]) -> Outcome:
    found, plain, used, notes, remarks = state["outcome"]
    # The first runs that were saved have no history.
    history = History(_built(Decision, one) for one in state.get("history", ()))
    sampler, analysis = _sampler(state["sampler"]), _built(Analysis, state["analysis"])
    estimates = _built(Statistics, found), _built(Statistics, plain), used
    return Outcome(sampler, analysis, *estimates, tuple(notes), tuple(remarks), history)
