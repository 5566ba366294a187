"""A plan says how a run begins, how it could begin again, and how far it is from its goal."""

from dataclasses import dataclass, replace

from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.loop.outcome import Analysis, Outcome
from nonrev.loop.policy import REDO, WEAKEN, Response, Standing
from nonrev.sampler import Sampler, Sizes
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.settings import Request, Settings
from nonrev.warm_up.state import as_given, run_warm_up


@dataclass
class RunPlan:
    """The plainest: take the steps that a sampler has been given, whatever is found."""

    budget: Budget
    analysis: Analysis

    @property
    def may_weaken(self) -> bool:
        return False

    def standing(self, evidence: Evidence, outcome: Outcome | None) -> Standing:
        """There is an `outcome` once all checks have been made."""
        return Standing(evidence.sampler.sizes.steps)

    def grown(self, sampler: Sampler, steps: int) -> Sampler:
        return sampler.with_steps(steps)

    def again(self, remedy: Response, evidence: Evidence) -> Sampler:
        raise NotImplementedError(f"This run cannot begin again {remedy.value}.")

    def complaint(self, outcome: Outcome, reason: str) -> str:
        """The warning for a run that stopped short of its goal."""
        return f"The run stopped {reason}."

    def charged(self, settings: Settings) -> Settings:
        """All that was spent before a run begins counts as its warm-up."""
        spent = {"gradients": self.budget.gradients, "errors": self.budget.errors}
        return replace(settings, warm_up=replace(settings.warm_up, **spent))  # type: ignore[arg-type]


# What is left of a chosen α after each run that blew up.
_RETREATS = (1 / 2, 1 / 8, 1 / 64, 0.0)


@dataclass
class FixedSteps(RunPlan):
    """The plan of `sample`."""

    target: BaseTarget
    starts: Array
    request: Request
    sizes: Sizes
    seed: int
    lower_alphas: tuple[float, ...] = ()

    def begin(self) -> Sampler:
        sizes, asked = self.sizes, self.request
        if asked.needs_warm_up:
            with self.budget.warming_up():
                found = run_warm_up(
                    self.target, self.starts, asked, self.seed, sizes.threads, self.budget
                )
                settings = found.tune(asked, sizes.chains * sizes.steps)
        else:
            settings = as_given(self.target, self.starts, asked)
        chosen = (
            f"nonrev chose {', '.join(settings.chosen)}" if settings.chosen else "all was given"
        )
        self.budget.note("begin", f"{settings}, where {chosen}")
        alpha = settings.choice.alpha
        may_retreat = "alpha" in settings.chosen and alpha and settings.warm_up.settled
        self.lower_alphas = tuple(alpha * share for share in _RETREATS if may_retreat)
        self.analysis = replace(self.analysis, earlier_notes=())
        return Sampler.begin(self.charged(settings), sizes, self.seed)

    @property
    def may_weaken(self) -> bool:
        return bool(self.lower_alphas)

    def standing(self, evidence: Evidence, outcome: Outcome | None) -> Standing:
        return Standing(self.sizes.steps, remedies=(REDO, WEAKEN) if self.may_weaken else (REDO,))

    def again(self, remedy: Response, evidence: Evidence) -> Sampler:
        if remedy is REDO:
            return self.begin()
        settings, lower = evidence.sampler.settings, self.lower_alphas[0]
        note = (
            f"A chain blew up at alpha={settings.choice.alpha:.3g}, so the run began again at "
            f"{lower:.3g}. The target has a boundary or a stiff corner, where the skew flow is "
            "biased: use nonrev.estimate, or see check_bias()."
        )
        self.analysis = replace(self.analysis, earlier_notes=(*self.analysis.earlier_notes, note))
        self.lower_alphas = self.lower_alphas[1:]
        return Sampler.begin(self.charged(settings.at_alpha(lower)), self.sizes, self.seed)
