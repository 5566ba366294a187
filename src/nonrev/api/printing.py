"""The text of a printed run."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.wording import shown
from nonrev.loop.outcome import Outcome
from nonrev.sampler import Sampler, Tempering
from nonrev.statistics.quantiles import TAILS, deviation_error, quantile

_MOST_ROWS = 40
_NO_DRAWS = "no draws were kept, so there is no 90% interval, and no check of the tails: see thin="


def _to_its_error(mean: float, stderr: float, least: int = 6) -> str:
    """So many digits, or as many more as reach the second digit of the error."""
    is_known = mean and 0 < stderr < math.inf and math.isfinite(mean)
    digits = (
        math.floor(math.log10(abs(mean))) - math.floor(math.log10(stderr)) + 2 if is_known else 0
    )
    return f"{mean:.{min(max(digits, least), 17)}g}"


def _about_ladders(sampler: Sampler, ladders: Tempering) -> list[str]:
    sizes, value, stderr = sampler.sizes, ladders.log_normaliser, ladders.log_normaliser_se
    reach = f", reach={shown(ladders.reach)}" if len(ladders.reach) else ""
    return [
        f"tempering{reach}: {sizes.chains} ladders of {ladders.rungs} rungs, {sizes.steps} scans, "
        f"seed {sampler.seed}",
        f"log_normaliser {_to_its_error(value, stderr)}, stderr {stderr:.2g}, "
        f"round trips {ladders.round_trips.sum()}",
    ]


def _row(found: Any, series: Array | None, method: str) -> dict[str, str]:
    """Each figure with its own error. That of the mean alone may be sharpened."""
    cells = {"mean": _to_its_error(found["mean"], found.stderr), "stderr": f"{found.stderr:.4g}"}
    cells |= {"ess_of_mean": f"{found.ess:.0f}", "sd": f"{found.sd:.4g}"}
    if series is not None:
        cells["sd_se"] = f"{deviation_error(series, method):.2g}"
        for p in TAILS:
            value, error, _ = quantile(series, p, method)
            cells |= {f"{p:.0%}": _to_its_error(value, error, 4), f"{p:.0%}_se": f"{error:.2g}"}
    return cells | {name: f"{found[name]:.4g}" for name in ("r_hat", "asymptotic_variance")}


def printed(
    outcome: Outcome, summary: Any, values: Array | None, method: str, notes: Sequence[str]
) -> str:
    import pandas as pd

    sampler, found, count = outcome.sampler, outcome.statistics, len(summary)
    chosen, ladders = sampler.settings.chosen, sampler.tempering
    sizes = f"{sampler.sizes.chains} chains of {sampler.sizes.steps} steps"
    about_chains = f"{sampler.settings}: {sizes}, seed {sampler.seed}"
    acceptance = "" if np.isnan(found.acceptance) else f"acceptance {found.acceptance:.2f}, "
    places = [k for k in range(count) if min(k, count - 1 - k) < _MOST_ROWS / 2]
    rows = [
        _row(summary.iloc[k], None if values is None else values[..., k], method) for k in places
    ]
    lines = [
        *(_about_ladders(sampler, ladders) if ladders else [about_chains]),
        *([f"chosen for you: {', '.join(chosen)}"] if chosen else []),
        *outcome.remarks,
        *([_NO_DRAWS] if values is None else []),
        f"{acceptance}blow-ups {found.blown_up.sum()}",
        pd.DataFrame(rows, summary.index[places]).to_string(index_names=False),
        *([f"summary() has all {count} observables."] if count > len(places) else []),
        *(f"warning: {note}" for note in notes),
    ]
    return "\n".join(lines)
