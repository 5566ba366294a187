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
    """The answer, or NaN and the reason. A solver that gives up must not cost the other points."""
    try:
        return solve(*arguments), None
    except (exact.ConvergenceError, NotImplementedError) as error:
        log.warning("%s", error)
        return np.nan, str(error)


def or_nan(solve: Callable[..., Array], target: BaseTarget, *arguments: Any) -> Array:
    return np.full(len(target.observable_names), _attempt(solve, target, *arguments)[0])


def variances(target: BaseTarget, alphas: Any, J: Any, preconditioner: Any = None) -> pd.DataFrame:
    """σ² for each α and observable. Where it is missing, the column `unsolved` says why."""
    dynamics, reason = _attempt(Dynamics, target, J, preconditioner)
    parts = []
    for alpha in alphas:
        value, why = (np.nan, reason) if reason else _attempt(dynamics.asymptotic_variance, alpha)
        columns = {"alpha": alpha, "observable": target.observable_names}
        parts.append(pd.DataFrame(columns).assign(asymptotic_variance=value, unsolved=why))
    return pd.concat(parts, ignore_index=True)
