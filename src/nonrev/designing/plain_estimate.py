"""The last rival of a design: `estimate` itself, with its control variates and no drift."""

import warnings
from typing import Any

from nonrev.api.estimate import estimate
from nonrev.api.run import Run
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.targets.base import BaseTarget

_UNREACHABLE_ESS = 1e15
_CLEARLY_BETTER = 1.5
"""A ratio of two squared errors, beyond the uncertainty of the two together."""


def estimate_at_cost(target: BaseTarget, gradients: int, **options: Any) -> Run:
    """Return the run of `estimate` that takes so many gradients after its warm-up."""
    with warnings.catch_warnings(action="ignore", category=SamplingWarning):
        run = estimate(
            target, ess=_UNREACHABLE_ESS, max_gradients=gradients, progress=False, **options
        )
    run.notes = tuple(note for note in run.notes if "at its limit, max_gradients" not in note)
    return run


def advice_on_estimate(run: Run, observable: int, best_mse: float, mala_mse: float) -> str:
    """Return a sentence if this run is trusted and clearly beats the best row, or else nothing."""
    squared_error = run.stderr[observable] ** 2
    if run.notes or not _CLEARLY_BETTER * squared_error < best_mse:
        return ""
    return (
        f" But plain nonrev.estimate would serve better: at this cost it gains about "
        f"{mala_mse / squared_error:.2g}, with no bias, after a warm-up of "
        f"{run.warmup_gradient_evaluations:.2g} gradients."
    ).replace("e+0", "e")
