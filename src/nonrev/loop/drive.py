"""The loop: advance the chains or ladders, diagnose them, and do what the policy decides."""

import numpy as np

from nonrev.diagnostics.evidence import Evidence, diagnose, name_of
from nonrev.engine.deadline import clock, until
from nonrev.loop.outcome import Outcome, outcome_of
from nonrev.loop.plans import RunPlan
from nonrev.loop.policy import POLICY, Grow, Restart, Stop, decide, every_stage
from nonrev.sampler import Sampler

_SECONDS_AFTER_CTRL_C = 1.0


class Interrupted(KeyboardInterrupt):
    """Its arguments are the user's own exception, and the outcome so far, or None."""


def _advanced(sampler: Sampler, plan: RunPlan) -> tuple[Evidence, float]:
    """The next stage, and the steps that its pace would allow by the deadline."""
    budget, began, done = plan.budget, clock(), int(sampler.chains.steps_done.min())
    spent, deadline = sampler.gradients, budget.deadline("chains")
    with until(deadline):
        sampler = sampler.proceed(budget.progress, stop_at_blow_up=plan.may_weaken)
    budget.spend(sampler.gradients - spent)
    budget.charge()
    steps = sampler.sizes.steps
    pace = (sampler.simulation.total_steps - done) / max(clock() - began, 1e-9)
    evidence = Evidence(sampler, sampler.statistics(plan.analysis.variance))
    return evidence, steps + pace * (deadline - clock())


def _stopped(evidence: Evidence, outcome: Outcome, plan: RunPlan, stop: Stop) -> Outcome:
    for check, why in evidence.unchecked.items():
        plan.budget.note("not checked", f"{name_of(check)}, as {why}")
    plan.budget.note("stop", f"after {evidence.sampler.sizes.steps} steps, {stop.reason}")
    complaints = (plan.complaint(outcome, stop.reason),) if stop.falls_short else ()
    return outcome._replace(notes=outcome.notes + complaints, history=plan.budget.history)


def _cut_short(sampler: Sampler, plan: RunPlan) -> Outcome | None:
    if (done := sampler.cut_short()) is None:
        return None
    # The user is waiting, so the checks get only a moment.
    with until(clock() + _SECONDS_AFTER_CTRL_C):
        evidence = Evidence(done, done.statistics(plan.analysis.variance))
        outcome = outcome_of(evidence, diagnose(evidence, POLICY), plan.analysis)
        return _stopped(evidence, outcome, plan, Stop("at Ctrl-C", falls_short=False))


@np.errstate(all="ignore")
def drive(plan: RunPlan, sampler: Sampler) -> Outcome:
    """The settings never change within a run, so that adapting them cannot bias it."""
    try:
        while True:
            evidence, by_seconds = _advanced(sampler, plan)
            with until(plan.budget.deadline("checks")):
                sampler, findings = evidence.sampler, diagnose(evidence, every_stage())
                now = plan.standing(evidence, None)._replace(by_seconds=by_seconds)
                if isinstance(action := decide(findings, now), Stop):
                    findings = diagnose(evidence, POLICY)
                    outcome = outcome_of(evidence, findings, plan.analysis)
                    now = plan.standing(evidence, outcome)._replace(by_seconds=by_seconds)
                    action = decide(findings, now)
                match action:
                    case Stop():
                        return _stopped(evidence, outcome, plan, action)
                    case Grow(steps, cause):
                        why = name_of(cause) if cause else "more effective samples"
                        plan.budget.note("grow", f"to {steps} steps, for {why}")
                        sampler = plan.grown(sampler, steps)
                    case Restart(remedy, cause):
                        plan.budget.note("begin again", f"{remedy.value}, for {name_of(cause)}")
                        sampler = plan.again(remedy, evidence)
    except KeyboardInterrupt as interrupt:
        raise Interrupted(interrupt, _cut_short(sampler, plan)) from None
