"""The loop: advance the chains or ladders, diagnose them, and do what the policy decides."""

from typing import NamedTuple

import numpy as np

from nonrev.budget import in_time
from nonrev.diagnostics.evidence import Evidence, diagnose, name_of
from nonrev.engine.deadline import clock, until
from nonrev.loop.outcome import Outcome, compute_outcome
from nonrev.loop.plans import RunPlan
from nonrev.loop.policy import POLICY, Grow, Restart, Stop, checks_for_every_stage, decide
from nonrev.sampler import Sampler

# The user is waiting, so the checks get only a moment.
_SECONDS_AFTER_CTRL_C = 1.0
_OUT_OF_TIME = Stop("at its limit, max_seconds")


class Interrupted(KeyboardInterrupt):
    """Its arguments are the user's own exception, and the outcome so far, or None."""


class _Stage(NamedTuple):
    evidence: Evidence
    steps_by_deadline: float
    """The length that the run could reach in its time, at the pace of this stage."""


def _advance(plan: RunPlan, sampler: Sampler) -> _Stage:
    """Take the steps that the sampler has left, and charge them to the budget."""
    budget = plan.budget
    deadline = budget.deadline("chains")
    start_time = clock()
    steps_before = int(sampler.chains.steps_done.min())
    gradients_before = sampler.gradients
    with until(deadline):
        sampler = sampler.proceed(budget.progress, stop_at_blow_up=plan.may_weaken)
        budget.spend(sampler.gradients - gradients_before)
        sampler = plan.measure_bias(sampler)
    budget.charge()
    seconds = max(clock() - start_time, 1e-9)
    steps_per_second = (sampler.simulation.total_steps - steps_before) / seconds
    evidence = Evidence(sampler, sampler.statistics(plan.analysis.variance))
    return _Stage(evidence, sampler.sizes.steps + steps_per_second * (deadline - clock()))


def _choose_action(plan: RunPlan, stage: _Stage, outcome: Outcome | None) -> Stop | Grow | Restart:
    """Ask the policy what to do, on the cheap checks, or on all checks if there is an outcome."""
    checks = checks_for_every_stage() if outcome is None else POLICY
    findings = diagnose(stage.evidence, checks)
    standing = plan.standing(stage.evidence, outcome)
    return decide(findings, standing._replace(by_seconds=stage.steps_by_deadline))


def _analyse(plan: RunPlan, evidence: Evidence) -> Outcome:
    """Make all checks, and return the estimates with their warnings."""
    return compute_outcome(evidence, diagnose(evidence, POLICY), plan.analysis)


def _record_stop(plan: RunPlan, evidence: Evidence, outcome: Outcome, stop: Stop) -> Outcome:
    """Return the outcome with its whole history, and a warning if it fell short of its goal."""
    for check, reason in evidence.unchecked.items():
        plan.budget.note("not checked", f"{name_of(check)}, as {reason}")
    plan.budget.note("stop", f"after {evidence.sampler.sizes.steps} steps, {stop.reason}")
    notes = outcome.notes
    if stop.falls_short:
        notes += (plan.describe_shortfall(outcome, stop.reason),)
    return outcome._replace(notes=notes, history=plan.budget.history)


def _salvage(plan: RunPlan, sampler: Sampler) -> Outcome | None:
    """Return the outcome of the steps taken before Ctrl-C, or None if it came in the burn-in."""
    shortened = sampler.cut_short()
    if shortened is None:
        return None
    with until(clock() + _SECONDS_AFTER_CTRL_C):
        evidence = Evidence(shortened, shortened.statistics(plan.analysis.variance))
        outcome = _analyse(plan, evidence)
        return _record_stop(plan, evidence, outcome, Stop("at Ctrl-C", falls_short=False))


@np.errstate(all="ignore")
def drive(plan: RunPlan, sampler: Sampler) -> Outcome:
    """Advance the sampler in stages until the policy stops it, and return the outcome.

    A run that needs other settings begins again, and discards its draws. So the settings never
    change within the run that gives the answer, and adapting them cannot bias it.

    Raises:
        Interrupted: At Ctrl-C.
    """
    budget = plan.budget
    try:
        while True:
            stage = _advance(plan, sampler)
            evidence = stage.evidence
            sampler = evidence.sampler
            with until(budget.deadline("checks")):
                outcome = None
                action = _choose_action(plan, stage, outcome)
                if isinstance(action, Stop):
                    # The costly checks and the control variates may yet change that decision.
                    outcome = _analyse(plan, evidence)
                    action = _choose_action(plan, stage, outcome)
                match action:
                    case Stop():
                        assert outcome is not None
                        return _record_stop(plan, evidence, plan.conclude(outcome), action)
                    case Grow(steps, cause):
                        purpose = "more effective samples" if cause is None else name_of(cause)
                        budget.note("grow", f"to {steps} steps, for {purpose}")
                        sampler = plan.grow(sampler, steps, outcome)
                    case Restart(remedy, cause):
                        budget.note("begin again", f"{remedy.value}, for {name_of(cause)}")
                        restarted = in_time(plan.begin_again, remedy, evidence)
                        if restarted is None:
                            # The chains so far are all that there is, and they keep their warning.
                            outcome = _analyse(plan, evidence)
                            return _record_stop(plan, evidence, outcome, _OUT_OF_TIME)
                        sampler = restarted
    except KeyboardInterrupt as interrupt:
        raise Interrupted(interrupt, _salvage(plan, sampler)) from None
