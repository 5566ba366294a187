"""What a table holds where an exact solver gives up."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from nonrev import exact
from nonrev.checks import Array
from nonrev.exact.solvers import Dynamics
from nonrev.targets.base import BaseTarget

log = logging.getLogger(__name__)


def _attempt(solve: Callable[..., Any], *arguments: Any) -> tuple[Any, str | None]:
    """Return the answer and None, or NaN and the reason why there is none.

    A solver that gives up must not cost the other points.
    """
    try:
        return solve(*arguments), None
    except (exact.ConvergenceError, NotImplementedError) as error:
        log.warning("%s", error)
        return np.nan, str(error)


def or_nan(solve: Callable[..., Array], target: BaseTarget, *arguments: Any) -> Array:
    """Return `solve(target, *arguments)`, or NaN for each observable if the solver gives up."""
    answer, _ = _attempt(solve, target, *arguments)
    return np.full(len(target.observable_names), answer)


def variances(target: BaseTarget, alphas: Any, J: Any, preconditioner: Any = None) -> pd.DataFrame:
    """Return σ² for each α and observable. Where it is missing, the column `unsolved` says why."""
    dynamics, setup_failure = _attempt(Dynamics, target, J, preconditioner)
    parts = []
    for alpha in alphas:
        if setup_failure:
            variance = np.nan
            failure: str | None = setup_failure
        else:
            variance, failure = _attempt(dynamics.asymptotic_variance, alpha)
        rows = pd.DataFrame({"alpha": alpha, "observable": target.observable_names})
        parts.append(rows.assign(asymptotic_variance=variance, unsolved=failure))
    return pd.concat(parts, ignore_index=True)
