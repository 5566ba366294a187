"""Trust, gains, the winner and the advice, for made-up trials."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_trials import MALA, REFERENCE, settings_of, trial_of

from nonrev.designing.advice import design_advice
from nonrev.sweeping.advice import sweep_advice
from nonrev.sweeping.trial import Contender
from nonrev.sweeping.verdict import Verdict

pytestmark = pytest.mark.pinned

FLOW = settings_of(alpha=2.0)
UNDERDAMPED = settings_of("underdamped", alpha=0.0, friction=1.0)


def gaining(gain, settings=FLOW, **more):
    return trial_of(settings, 1e-4 / gain, **more)


def verdict_of(flow, rival, baseline=MALA, reference=REFERENCE):
    contenders = Contender("underdamped", rival), Contender("designed flow", flow)
    return Verdict(baseline, contenders, reference, [0])


@pytest.mark.parametrize(
    ("trial", "cause"),
    [
        (gaining(1, bias=[0.02, 0]), "The mean of f is biased, by up to 8 standard errors"),
        (gaining(1, variance=[0.4, 1]), "f varied far less"),
        (gaining(1, stable=False), "A chain stalled"),
        (gaining(1, notes=("Its own warning.",)), "Its own warning."),
    ],
)
def test_each_cause_of_distrust_is_named_and_bars_a_drift_from_winning(trial, cause):
    verdict = verdict_of(trial, gaining(0.9, UNDERDAMPED))
    (warning,) = verdict.warnings(trial)
    assert cause in warning
    assert verdict.winner.name == "underdamped"


def test_a_doubtful_reference_casts_doubt_on_biased_schemes_only():
    flow, rival = gaining(9), gaining(2, UNDERDAMPED)
    verdict = verdict_of(flow, rival, reference=REFERENCE._replace(notes=("Too short.",)))
    assert not verdict.is_trusted(flow) and verdict.is_trusted(rival)


@pytest.mark.parametrize(
    ("flow", "rival", "winner", "opening"),
    [
        (9, 2, "designed flow", "A skew drift pays"),
        (2.1, 2, "designed flow", "It is not clear"),
        (2, 9, "underdamped", "No skew drift pays"),
        (0.5, 0.2, "MALA", "No skew drift pays"),
        (0.95, np.nan, "designed flow", "It is not clear"),
        (np.nan, np.nan, "MALA", "No run with a skew drift can be trusted"),
    ],
)
def test_both_calls_read_one_verdict(flow, rival, winner, opening):
    verdict = verdict_of(gaining(flow), gaining(rival, UNDERDAMPED))
    assert verdict.winner.name == winner
    assert sweep_advice(verdict).startswith(opening)
    assert design_advice(verdict).startswith(f"Use the settings of the row '{winner}'")


def test_a_flow_that_leads_only_in_gradients_is_said_to():
    verdict = verdict_of(gaining(9, seconds=6.0), gaining(2, UNDERDAMPED))
    assert "is clear. In seconds, 'underdamped' is ahead." in design_advice(verdict)


def test_the_advice_says_which_rivals_gave_a_warning():
    stalled = replace(MALA, notes=("Chains stalled.",))
    verdict = verdict_of(gaining(9), gaining(2, UNDERDAMPED, stable=False), stalled)
    for advice in (sweep_advice(verdict), design_advice(verdict)):
        assert "The underdamped run gave a warning" in advice and "MALA's own run" in advice


def test_the_error_of_mala_does_not_blur_a_lead_over_another_rival():
    noisy_mala = gaining(1, MALA.settings)
    noisy_mala.statistics.asymptotic_variance_se *= 4
    verdict = verdict_of(gaining(9), gaining(5, UNDERDAMPED), noisy_mala)
    assert sweep_advice(verdict).startswith("A skew drift pays")


def test_the_best_row_is_the_winners_for_malas_slowest_observable():
    """The rival has the greatest gain in the table, but loses on the observable that is slow."""
    mala = trial_of(MALA.settings, [1e-6, 1e-4], chain_factor=16)
    flow, rival = trial_of(FLOW, [2e-5, 1e-5]), trial_of(UNDERDAMPED, [1e-8, 2e-4])
    verdict = replace(verdict_of(flow, rival, mala), watched=[0, 1])
    assert (verdict.winner.name, verdict.winning_row) == ("designed flow", 5)
    advice = sweep_advice(verdict)
    assert (
        "gains 10 ±" in advice
        and "row 5" in advice
        and "f is the slowest, and gains 0.05" in advice
    )


def test_the_drift_gets_no_credit_for_what_its_scheme_gains_alone():
    verdict = verdict_of(gaining(5), gaining(2, UNDERDAMPED))
    control = Contender("alone", gaining(10, settings_of(alpha=0.0)))
    assert sweep_advice(verdict).startswith("A skew drift pays")
    assert sweep_advice(verdict, control).startswith("No skew drift pays")
