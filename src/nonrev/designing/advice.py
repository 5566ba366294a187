"""A design's verdict in words: which row to use, and how the designed flow fared."""

from collections.abc import Sequence

from nonrev.designing.contenders import DESIGNED
from nonrev.sweeping.advice import caveats, with_error
from nonrev.sweeping.trial import Contender
from nonrev.sweeping.verdict import CLEAR_LEAD, Verdict


def _gain(verdict: Verdict, contender: Contender) -> str:
    # The advice is printed, and some terminals have only ASCII.
    return with_error(*verdict.headline_gain(contender.trial)).replace("±", "+-")


def _about_the_flow(verdict: Verdict, flow: Contender) -> list[str]:
    warnings = verdict.warnings(flow.trial)
    if warnings:
        return ["The designed flow lost, as its run gave a warning:", *warnings]
    if verdict.winner != flow:
        return [f"The designed flow lost, as it gains {_gain(verdict, flow)}."]

    rival = verdict.leader(entrant for entrant in verdict.entrants if entrant != flow)
    lead = "clear" if verdict.lead(flow.trial, rival.trial) > CLEAR_LEAD else "not clear"
    sentences = [f"Its lead over the next, '{rival.name}' with {_gain(verdict, rival)}, is {lead}."]
    quickest = min(
        verdict.entrants,
        key=lambda entrant: verdict.score(entrant.trial).relative_mse * entrant.trial.seconds,
    )
    if quickest != flow:
        sentences.append(f"In seconds, '{quickest.name}' is ahead.")
    return sentences


def design_advice(verdict: Verdict, remarks: Sequence[str] = ()) -> str:
    winner = verdict.winner
    gain = _gain(verdict, winner)
    sentences = [f"Use the settings of the row '{winner.name}', which gains {gain} over MALA."]
    for contender in verdict.contenders:
        if contender.name == DESIGNED:
            sentences += _about_the_flow(verdict, contender)
    return " ".join([*sentences, *remarks, *caveats(verdict)])
