"""The keys of a saved run. They are part of its format, whatever the classes come to be called.

If a class changes, its key stays, and `write` and `read` translate.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from nonrev.budget import Decision, History
from nonrev.engine.chains import Chains
from nonrev.loop.outcome import Analysis, Outcome
from nonrev.models.errors import UserErrors
from nonrev.sampler import Sampler, Sizes
from nonrev.schemes.adaptation import Choice, Scales
from nonrev.statistics.summary import Statistics
from nonrev.tempering.ladders import Ladders
from nonrev.tempering.normaliser import Bridges
from nonrev.tempering.path import Path
from nonrev.tempering.sampler import TEMPERING, TemperedSampler
from nonrev.user_schemes.binding import find_scheme
from nonrev.warm_up.collective_variables import CollectiveVariables, Variable
from nonrev.warm_up.measured_bias import MeasuredBias
from nonrev.warm_up.modes import Modes
from nonrev.warm_up.settings import Settings, WarmUp
from nonrev.warm_up.whitening import Whitening

_KEYS: dict[type, str] = {
    Analysis: "variance insists_on_control earlier_notes earlier_remarks",
    Bridges: "offsets sums",
    Chains: """position gradient potential accepted outside flow_error gradient_count state origin
        open_sum sum_of_squares stalls kept stream blow_up_step batch_sums path steps_done""",
    Decision: "action reason gradients seconds",
    Ladders: "moves state streams kept round_trips scans",
    MeasuredBias: "value stderr is_counted",
    Path: "centre factor is_open widths reach log_normaliser",
    Settings: "J starts chosen flow",
    Sizes: "steps burn_in thin chains threads controlled hides_draws",
    Statistics: """mean stderr variance asymptotic_variance asymptotic_variance_se ess r_hat
        variance_method too_short chain_means blown_up blow_up_step stuck acceptance flow_error
        gradient_evaluations""",
    UserErrors: "count first",
    Variable: "name holder observable centre half_width",
    WarmUp: "gradients mala_dt settled fall walled ran_out_of_time steps_per_sample stiff_tails",
}


def _to_dict(part: Any) -> dict[str, Any]:
    return {key: getattr(part, key) for key in _KEYS[type(part)].split()}


def _from_dict(kind: type, stored: dict[str, Any], **other_fields: Any) -> Any:
    """Build a `kind` from its stored keys.

    Arrays are copied, since joblib hands a worker its arrays as maps that cannot be written.
    """
    fields = {}
    for key in _KEYS[kind].split():
        value = stored[key]
        fields[key] = np.array(value) if isinstance(value, np.ndarray) else value
    return kind(**fields, **other_fields)


def _write_warm_up(warm_up: WarmUp) -> dict[str, Any]:
    state = _to_dict(warm_up)
    modes = warm_up.modes
    if modes is None:
        state["modes"] = None
        state["further_modes"] = None
    else:
        state["modes"] = (modes.whitening.factor, modes.whitening.centre, modes.groups)
        state["further_modes"] = {"shallow": modes.shallow, "unvisited": modes.unvisited}
    state["errors"] = _to_dict(warm_up.errors)
    return state


def _write_scales(scales: Scales | None) -> tuple[Any, ...] | None:
    if scales is None:
        return None
    return scales.child, scales.parent, scales.floor, scales.offset, scales.slope


def _write_sampler(sampler: Sampler) -> dict[str, Any]:
    settings = sampler.settings
    variables = sampler.sizes.variables
    user_step = settings.scheme.user_step
    state = {
        "target": sampler.target,
        "frame": (settings.whitening.factor, settings.whitening.centre),
        "scheme": settings.scheme.name if user_step is None else user_step.snapshot,
        "choice": (settings.choice.alpha, settings.choice.dt, dict(settings.choice.options)),
        "scales": _write_scales(settings.choice.scales),
        "settings": _to_dict(settings),
        "bias": None if settings.bias is None else _to_dict(settings.bias),
        "warm_up": _write_warm_up(settings.warm_up),
        "sizes": _to_dict(sampler.sizes),
        "variables": [_to_dict(member) for member in variables.members] if variables else [],
        "seed": sampler.seed,
        "edges": sampler.simulation.uneven_edges,
        "chains": _to_dict(sampler.chains),
    }
    if isinstance(sampler, TemperedSampler):
        ladders = _to_dict(sampler.ladders) | {"path": _to_dict(sampler.ladders.path)}
        state["tempering"] = {"ladders": ladders, "bridges": _to_dict(sampler.bridges)}
    return state


def write(outcome: Outcome) -> dict[str, Any]:
    """Return a run as plain data. The order within each tuple is part of the format too."""
    return {
        "sampler": _write_sampler(outcome.sampler),
        "analysis": _to_dict(outcome.analysis),
        "outcome": (
            _to_dict(outcome.statistics),
            _to_dict(outcome.plain),
            outcome.control_variates,
            outcome.notes,
            outcome.remarks,
        ),
        "history": [_to_dict(decision) for decision in outcome.history],
    }


def _read_modes(state: dict[str, Any]) -> Modes | None:
    target = state["target"]
    warm_up = state["warm_up"]
    if warm_up["modes"] is not None:
        factor, centre, groups = warm_up["modes"]
        further_modes = warm_up.get("further_modes", {})
        return Modes(Whitening(target, factor, centre), groups, **further_modes)
    # The first tempered runs that were saved have their modes here, without a whitening.
    wells = state.get("tempering", {}).get("wells")
    if wells:
        return Modes(Whitening(target, wells[0].std(axis=0)), wells)
    return None


def _read_settings(state: dict[str, Any]) -> Settings:
    factor, centre = state["frame"]
    alpha, dt, options = state["choice"]
    scales = None if state["scales"] is None else Scales(*state["scales"])
    errors = _from_dict(UserErrors, state["warm_up"]["errors"])
    if "tempering" in state:
        scheme = TEMPERING
    else:
        scheme = find_scheme(state["scheme"], state["target"], dt, options)
    return _from_dict(
        Settings,
        state["settings"],
        whitening=Whitening(state["target"], factor, centre),
        scheme=scheme,
        choice=Choice(alpha=alpha, dt=dt, options=options, scales=scales),
        warm_up=_from_dict(WarmUp, state["warm_up"], modes=_read_modes(state), errors=errors),
        bias=None if state["bias"] is None else _from_dict(MeasuredBias, state["bias"]),
    )


def _with_keys_of_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """Fill in what format 1 lacks: a bias, collective variables, and draws for the checks alone."""
    sizes = {"hides_draws": False} | state["sizes"]
    return {"bias": None, "variables": []} | state | {"sizes": sizes}


def _read_sampler(state: dict[str, Any]) -> Sampler:
    settings = _read_settings(state)
    members = tuple(_from_dict(Variable, member) for member in state["variables"])
    variables = CollectiveVariables(members) if members else None
    sizes = _from_dict(Sizes, state["sizes"], variables=variables)
    sampler = Sampler(
        settings=settings,
        sizes=sizes,
        seed=state["seed"],
        simulation=replace(sizes.simulation(settings), uneven_edges=state["edges"]),
        chains=_from_dict(Chains, state["chains"]),
    )
    if "tempering" not in state:
        return sampler
    ladders = state["tempering"]["ladders"]
    return TemperedSampler(
        **vars(sampler),
        ladders=_from_dict(Ladders, ladders, path=_from_dict(Path, ladders["path"])),
        bridges=_from_dict(Bridges, state["tempering"]["bridges"]),
    )


def read(state: dict[str, Any]) -> Outcome:
    """Rebuild a run from what `write` returned, in this release or an earlier one."""
    statistics, plain, covariate_counts, notes, remarks = state["outcome"]
    # The first runs that were saved have no history.
    decisions = state.get("history", ())
    return Outcome(
        sampler=_read_sampler(_with_keys_of_format_2(state["sampler"])),
        analysis=_from_dict(Analysis, {"earlier_remarks": ()} | state["analysis"]),
        statistics=_from_dict(Statistics, statistics),
        plain=_from_dict(Statistics, plain),
        control_variates=covariate_counts,
        notes=tuple(notes),
        remarks=tuple(remarks),
        history=History(_from_dict(Decision, decision) for decision in decisions),
    )
