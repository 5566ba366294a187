"""A plan says how a run begins, how it could begin again, and how far it is from its goal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.engine.lanes import LANES
from nonrev.loop.outcome import Analysis, Outcome
from nonrev.loop.policy import REDO, WEAKEN, Response, Standing
from nonrev.sampler import Sampler, Sizes
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.choosing_variables import ChosenVariables, choose_variables
from nonrev.warm_up.measured_bias import from_argument
from nonrev.warm_up.settings import Request, Settings
from nonrev.warm_up.state import as_given, run_warm_up

# The share of a chosen α that is left after each run that blew up.
_ALPHA_SHARES = (1 / 2, 1 / 8, 1 / 64, 0.0)
# The pilot run for collective variables takes this share of the steps of `sample`, up to so many.
_PILOT_SHARE = 0.03
_LONGEST_PILOT = 2**15


@dataclass
class RunPlan:
    """The plainest plan: take the steps that a sampler has been given, whatever the checks find."""

    budget: Budget
    analysis: Analysis

    @property
    def may_weaken(self) -> bool:
        """Whether a blow-up would make the run begin again at a lower α."""
        return False

    def measure_bias(self, sampler: Sampler) -> Sampler:
        """Return the sampler with what is now known of its bias, after a stage."""
        return sampler

    def conclude(self, outcome: Outcome) -> Outcome:
        """Add any last words to the history, and to the outcome of a run that has stopped."""
        return outcome

    def standing(self, evidence: Evidence, outcome: Outcome | None) -> Standing:
        """Return how far the run is from its goal, and what it could do next.

        There is an `outcome` once all checks have been made.
        """
        return Standing(steps=evidence.sampler.sizes.steps)

    def grow(self, sampler: Sampler, steps: int, outcome: Outcome | None) -> Sampler:
        """Return a sampler that goes on from this one, to so many steps in all."""
        return sampler.with_steps(steps)

    def begin_again(self, remedy: Response, evidence: Evidence) -> Sampler:
        """Return a fresh sampler, changed by one of the remedies that `standing` offered."""
        raise NotImplementedError(f"This run cannot begin again {remedy.value}.")

    def describe_shortfall(self, outcome: Outcome, reason: str) -> str:
        """Return the warning for a run that stopped short of its goal."""
        return f"The run stopped {reason}."

    def add_variables(self, chosen: ChosenVariables, sizes: Sizes, target: BaseTarget) -> Sizes:
        """Return `sizes` with these collective variables, and record the choice."""
        self.leave_out_variables(chosen.left_out)
        if chosen.variables is not None:
            names = ", ".join(chosen.variables.names)
            self.budget.note("learn", f"the Poisson solution, as a function of {names}")
        return sizes.with_variables(chosen.variables, target)

    def leave_out_variables(self, reasons: Sequence[str]) -> None:
        """Record these sentences in the history, and for the printed run."""
        for reason in reasons:
            if reason not in self.analysis.earlier_remarks:
                self.budget.note("leave out", reason)
                remarks = (*self.analysis.earlier_remarks, reason)
                self.analysis = replace(self.analysis, earlier_remarks=remarks)

    def with_warm_up_cost(self, settings: Settings) -> Settings:
        """Return the settings, with all that has been spent so far counted as their warm-up."""
        warm_up = replace(
            settings.warm_up, gradients=self.budget.gradients, errors=self.budget.errors
        )
        return replace(settings, warm_up=warm_up)


@dataclass
class FixedSteps(RunPlan):
    """The plan of `sample`. If a chain blows up at an α that nonrev chose, it lowers α."""

    target: BaseTarget
    starts: Array
    request: Request
    sizes: Sizes
    seed: int
    measured_bias: Any = None
    """The argument of that name."""
    named_variables: Sequence[BaseTarget] = ()
    """The user's collective variables, as the observables of these targets."""
    lower_alphas: tuple[float, ...] = ()
    """The values of α that are left to try, in order."""

    def begin(self) -> Sampler:
        """Complete the settings, and return chains that have taken no step."""
        settings = self._complete_settings()
        bias = from_argument(self.measured_bias, self.target.observable_names, str(settings))
        settings = replace(settings, bias=bias)
        if settings.chosen:
            origin = f"nonrev chose {', '.join(settings.chosen)}"
        else:
            origin = "all was given"
        self.budget.note("begin", f"{settings}, where {origin}")

        alpha = settings.choice.alpha
        if "alpha" in settings.chosen and alpha != 0 and settings.warm_up.settled:
            self.lower_alphas = tuple(alpha * share for share in _ALPHA_SHARES)
        else:
            self.lower_alphas = ()
        self.analysis = replace(self.analysis, earlier_notes=())
        sizes = self._with_variables(settings)
        return Sampler.begin(self.with_warm_up_cost(settings), sizes, self.seed)

    def _with_variables(self, settings: Settings) -> Sizes:
        """Return the sizes, with collective variables if any were named.

        Unlike `estimate`, this plan takes none unasked. It cannot begin again if a ridge turns
        out stiffer than it seemed, and their fit would then be of little use, and less safe.
        """
        sizes = self.sizes
        if not self.named_variables:
            return sizes
        run_size = sizes.chains * sizes.steps
        steps = math.ceil(min(_PILOT_SHARE * run_size / LANES, _LONGEST_PILOT))
        named = self.named_variables
        chosen = choose_variables(settings, named, steps, run_size, self.seed, self.budget)
        return self.add_variables(chosen, sizes, self.target)

    def _complete_settings(self) -> Settings:
        if not self.request.needs_warm_up:
            return as_given(self.target, self.starts, self.request)
        with self.budget.warming_up():
            warm_up = run_warm_up(
                self.target, self.starts, self.request, self.seed, self.sizes.threads, self.budget
            )
            return warm_up.tune(self.request, self.sizes.chains * self.sizes.steps)

    @property
    def may_weaken(self) -> bool:
        return bool(self.lower_alphas)

    def standing(self, evidence: Evidence, outcome: Outcome | None) -> Standing:
        remedies = (REDO, WEAKEN) if self.may_weaken else (REDO,)
        return Standing(steps=self.sizes.steps, remedies=remedies)

    def begin_again(self, remedy: Response, evidence: Evidence) -> Sampler:
        if remedy is REDO:
            return self.begin()
        settings = evidence.sampler.settings
        lower_alpha = self.lower_alphas[0]
        self.lower_alphas = self.lower_alphas[1:]
        note = (
            f"A chain blew up at alpha={settings.choice.alpha:.3g}, so the run began again at "
            f"{lower_alpha:.3g}. The target has a boundary or a stiff corner, where the skew flow "
            "is biased: use nonrev.estimate, or see check_bias()."
        )
        self.analysis = replace(self.analysis, earlier_notes=(*self.analysis.earlier_notes, note))
        weaker = self.with_warm_up_cost(settings.at_alpha(lower_alpha))
        sizes = self.sizes.with_variables(evidence.sampler.sizes.variables, self.target)
        return Sampler.begin(weaker, sizes, self.seed)
