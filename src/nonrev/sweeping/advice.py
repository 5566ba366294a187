"""A verdict in words: does a skew drift pay, and which row should be used?"""

from nonrev.statistics.least_error import rounded
from nonrev.sweeping.trial import Contender, Trial
from nonrev.sweeping.verdict import CLEAR_LEAD, Verdict

CUT_SHORT = "The search was cut short by max_seconds, so better settings may have been missed."


def with_error(gain: float, error: float) -> str:
    """Write a gain to three significant digits, and its error to two."""
    short_error = float(f"{error:.2g}")
    return f"{rounded(gain):g} ± {short_error:g}"


def _gain_of(verdict: Verdict, trial: Trial) -> str:
    return f"{trial.settings} gains {with_error(*verdict.headline_gain(trial))}"


def _about_the_drift(verdict: Verdict, control: Contender | None) -> list[str]:
    """Set the best trusted drift against the best that can be done without one."""
    if not any(contender.trial.has_drift for contender in verdict.contenders):
        return ["No skew drift was tried."]
    best = verdict.best_trusted(with_drift=True)
    if best is None:
        return ["No run with a skew drift can be trusted, so none is known to pay."]
    rivals = [verdict.mala, verdict.best_trusted(with_drift=False), control]
    rival = verdict.leader(rival for rival in rivals if rival is not None)
    lead = verdict.lead(best.trial, rival.trial)
    claim = _gain_of(verdict, best.trial)
    if abs(lead) < CLEAR_LEAD:
        sentences = [f"It is not clear that a skew drift pays: {claim} over MALA."]
    elif lead > 0:
        sentences = [f"A skew drift pays: {claim} over MALA."]
    else:
        sentences = [f"No skew drift pays: at best, {claim} over MALA."]
    if control is not None:
        gain = _gain_of(verdict, control.trial)
        sentences.append(f"The scheme alone, {gain}; add 0 to alphas for that row.")
    return sentences


def _about_the_winner(verdict: Verdict) -> list[str]:
    """Name its row. With several observables, say whose gains are quoted."""
    trial = verdict.winner.trial
    names = verdict.observable_names
    sentences = [f"Use the settings of row {verdict.winning_row}."]
    if len(names) > 1:
        sentences.append(f"The gains are for {names[verdict.headline]}, which is MALA's slowest.")
    slowest = verdict.score(trial).slowest
    if slowest != verdict.headline:
        gains = verdict.gains(trial)
        gain = with_error(gains.value[slowest], gains.stderr[slowest])
        sentences.append(f"With those settings {names[slowest]} is the slowest, and gains {gain}.")
    return sentences


def caveats(verdict: Verdict) -> list[str]:
    """Name the rivals that gave a warning. Silence about them would flatter the skew drift."""
    sentences = []
    for _, trial in verdict.contenders:
        scheme = trial.settings.scheme
        if not scheme.takes_skew and not verdict.is_trusted(trial):
            sentences.append(f"The {scheme.name} run gave a warning, and may do better.")
    if not verdict.is_trusted(verdict.baseline):
        sentences.append("MALA's own run gave a warning.")
    if verdict.was_cut_short:
        sentences.append(CUT_SHORT)
    return sentences


def sweep_advice(verdict: Verdict, control: Contender | None = None) -> str:
    """Write the advice. `control` is the best drift's scheme at α = 0, if no row has that."""
    sentences = _about_the_drift(verdict, control)
    rival = verdict.best_trusted(with_drift=False)
    if rival is not None:
        sentences.append(f"Without one, {_gain_of(verdict, rival.trial)}.")
    return " ".join(sentences + _about_the_winner(verdict) + caveats(verdict))
