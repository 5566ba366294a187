"""The plan of `estimate` when it is given settings, which may have a step bias.

A biased run at the step size h has a companion at 2h, which covers the same time. If the bias goes
as hᵖ, the difference of their means gives that of the run (Talay and Tubaro, 1990):

    bias(h) ≈ (mean(2h) − mean(h)) / (2ᵖ − 1).

The given step size is the first companion's. The policy halves h until that bias is small beside
the error bar, and `compute_outcome` adds what is left to the bar.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from nonrev.budget import in_time
from nonrev.diagnostics.evidence import Evidence
from nonrev.engine.deadline import seconds_left
from nonrev.loop.outcome import Outcome, compute_outcome
from nonrev.loop.policy import Standing
from nonrev.loop.reaching import FixedPrecision, least_ess, obstacle_to_variables
from nonrev.sampler import Sampler, Sizes
from nonrev.statistics.summary import Statistics
from nonrev.warm_up.measured_bias import MeasuredBias
from nonrev.warm_up.settings import Request, Settings
from nonrev.warm_up.state import as_given, run_warm_up

_HIGHEST_ORDER = 1.5
"""No higher p is assumed. A tuned step size is too large for the asymptotic order to hold, and a
search favours one at which two terms of the bias cancel."""
_MOST_HALVINGS = 12
"""Enough to take a bias of first order from 4000 error bars to one."""
_MOST_LOST = 0.25
"""The share of the companion's chains that may blow up. They run at the edge of stability."""
_GRADIENTS_IN_ALL = 1.6
"""Over those of the run itself. The companion takes half as many, and the rest is for the rival."""
_RIVAL_ESS = 4000
"""A run of about so many effective samples shows what the unbiased chain would have cost."""
_RIVAL_SHARE = 1 / 4
"""Of the gradients spent, the most that this run may add."""


def bias_by_step_doubling(fine: Statistics, coarse: Statistics, order: float) -> MeasuredBias:
    """Return the bias of the `fine` run. It is NaN if blow-ups leave it unknown."""
    if fine.blown_up.any() or coarse.blown_up.mean() > _MOST_LOST:
        unknown = np.full(len(fine.mean), np.nan)
        return MeasuredBias(unknown, unknown, is_counted=True)
    unit = (2 ** min(order, _HIGHEST_ORDER) - 1) * np.sqrt(fine.variance)
    value = (coarse.mean - fine.mean) / unit
    stderr = np.hypot(coarse.stderr, fine.stderr) / unit
    # Without an error bar a difference says nothing, and such a run goes on anyway.
    is_known = np.isfinite(value + stderr) & ~fine.too_short
    return MeasuredBias(
        np.where(is_known, value, 0), np.where(is_known, stderr, 0), is_counted=True
    )


@dataclass(kw_only=True)
class GivenSettings(FixedPrecision):
    """Reach a precision with the user's scheme, and count its bias.

    The warm-up is that of a plain `estimate`, so it still finds the bulk and any other wells.
    """

    request: Request
    _unbiased: Settings = field(init=False)
    """What a plain `estimate` would have run."""
    _companion: Sampler | None = None

    def _choose_settings(self, most_evaluations: float) -> tuple[Settings, str]:
        self._unbiased, _ = super()._choose_settings(most_evaluations)
        self._companion = None
        settings = in_time(self._complete_request)
        if settings is None:
            return self._unbiased, "there was no time to complete your settings"
        if not settings.has_step_bias:
            return settings, "you gave these settings"
        self.most_halvings = _MOST_HALVINGS
        reason = f"chains at your dt={settings.choice.dt:.4g} then show its bias"
        return settings.at_step(settings.choice.dt / 2), reason

    def _complete_request(self) -> Settings:
        """Fill in what the user left open, and keep the starts and wells of the first warm-up."""
        starts = self._unbiased.starts
        # Its step size for MALA belongs to another preconditioner.
        warm_up = replace(self._unbiased.warm_up, mala_dt=None)
        if not self.request.needs_warm_up:
            return replace(as_given(self.target, starts, self.request), warm_up=warm_up)
        threads = self.requested_sizes.threads
        state = run_warm_up(self.target, starts, self.request, self.seed, threads, self.budget)
        settings = state.tune(self.request, self.ess * warm_up.steps_per_sample)
        return replace(settings, starts=starts, warm_up=warm_up)

    def _begin_chains(self, settings: Settings) -> Sampler:
        if settings.has_step_bias:
            # Under a biased law the covariates do not average to zero.
            self._first_sizes = self._first_sizes._replace(controlled=False)
        return super()._begin_chains(settings)

    def _begin_with_smaller_steps(self, sampler: Sampler) -> Sampler:
        if not sampler.settings.has_step_bias:
            return super()._begin_with_smaller_steps(sampler)
        self._restarts += 1
        self.budget.given_up += sampler.gradients + self._companion_gradients
        self._companion = None
        settings = sampler.settings.at_step(sampler.settings.choice.dt / 2)
        self.budget.note("begin", str(settings))
        return self._begin_chains(settings)

    @property
    def _companion_gradients(self) -> int:
        return 0 if self._companion is None else self._companion.gradients

    def measure_bias(self, sampler: Sampler) -> Sampler:
        """Bring the companion up to the sampler's time, and compare their means."""
        settings = sampler.settings
        if not settings.has_step_bias:
            return sampler
        spent_before = self._companion_gradients
        steps = math.ceil(sampler.sizes.steps / 2)
        if self._companion is None:
            sizes = Sizes(steps, 0, 0, sampler.sizes.chains, sampler.sizes.threads)
            seed = int(np.random.default_rng([self.seed, 6, self._restarts]).integers(2**63))
            self._companion = Sampler.begin(settings.at_step(2 * settings.choice.dt), sizes, seed)
        else:
            self._companion = self._companion.with_steps(max(steps, self._companion.sizes.steps))
        self._companion = self._companion.proceed(progress=False)
        self.budget.spend(max(0, self._companion_gradients - spent_before))

        assert settings.scheme.order is not None
        coarse = self._companion.statistics()
        bias = bias_by_step_doubling(sampler.statistics(), coarse, settings.scheme.order)
        return replace(sampler, settings=replace(settings, bias=bias))

    def standing(self, evidence: Evidence, outcome: Outcome | None) -> Standing:
        standing = super().standing(evidence, outcome)
        if not evidence.sampler.settings.has_step_bias:
            return standing
        return standing._replace(by_gradients=standing.by_gradients // _GRADIENTS_IN_ALL)

    def conclude(self, outcome: Outcome) -> Outcome:
        """Say what the bias cost, and whether the unbiased chain would have been cheaper."""
        sampler = outcome.sampler
        if not sampler.settings.has_step_bias:
            return outcome
        for_bias = self.budget.given_up + self._companion_gradients
        spent = for_bias + sampler.gradients
        widening = np.nanmax(outcome.statistics.stderr / outcome.plain.stderr, initial=1)
        self.budget.note(
            "count bias",
            f"at dt={sampler.settings.choice.dt:.4g}, which is yours over {2 * 2**self._restarts}. "
            f"It widens the error bars by up to {widening - 1:.0%}, and the runs at larger step "
            f"sizes took {for_bias:,} of the {spent:,} gradients after the warm-up",
        )
        rival_cost = self._cost_without_bias(spent, least_ess(outcome.statistics))
        if rival_cost is None:
            self.budget.note("not checked", "the cost without bias, as its trial was too short")
            return outcome
        verdict = "cheaper" if rival_cost < spent else "dearer"
        comparison = (
            f"the unbiased chain of a plain estimate would have been {verdict}: about "
            f"{rival_cost:.2g} gradients for this precision, where these settings took {spent:.2g}"
        )
        self.budget.note("compare", comparison)
        return outcome._replace(remarks=(*outcome.remarks, comparison))

    def _cost_without_bias(self, spent: int, ess: float) -> float | None:
        """Return the gradients that a plain `estimate` needs for `ess`, from a short run of it."""
        settings = self._unbiased
        sizes = self.requested_sizes
        gradients_per_step = sizes.chains * self.target.model.gradient_cost
        affordable = min(_RIVAL_SHARE * spent, self.budget.most_gradients - spent)
        wanted_steps = _RIVAL_ESS * settings.warm_up.steps_per_sample / sizes.chains
        steps = int(min(wanted_steps, affordable / gradients_per_step))
        if steps < 1 or seconds_left() == 0:
            return None
        controlled = sizes.controlled and self._suits_control_variates(settings)
        sizes = sizes._replace(steps=steps, thin=0, controlled=controlled)
        if obstacle_to_variables(settings) is None:
            sizes = sizes.with_variables(self._choose_variables(settings).variables, self.target)
        rival = Sampler.begin(settings, sizes, self.seed).proceed(progress=False)
        self.budget.spend(rival.gradients)
        outcome = compute_outcome(Evidence(rival, rival.statistics()), {}, self.analysis)
        if outcome.plain.too_short.any():
            return None
        by_goal = ess / least_ess(outcome.statistics)
        by_floor = self._least_plain_ess(settings) / least_ess(outcome.plain)
        return rival.gradients * max(by_goal, by_floor)
