"""The text of a printed run."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.wording import format_point
from nonrev.loop.outcome import Outcome
from nonrev.sampler import Sampler, Tempering
from nonrev.statistics.quantiles import TAILS, deviation_error, quantile

# A longer table shows only its first and last rows.
_MOST_ROWS = 40
# A double has no more.
_MOST_DIGITS = 17
_NO_DRAWS = "no draws were kept, so there is no 90% interval, and no check of the tails: see thin="


def _format_estimate(value: float, stderr: float, least_digits: int = 6) -> str:
    """Write so many significant digits, or as many more as reach the second digit of the error."""
    digits = least_digits
    if value != 0 and math.isfinite(value) and 0 < stderr < math.inf:
        decades = math.floor(math.log10(abs(value))) - math.floor(math.log10(stderr))
        digits = max(decades + 2, least_digits)
    return f"{value:.{min(digits, _MOST_DIGITS)}g}"


def _describe_chains(sampler: Sampler) -> str:
    sizes = sampler.sizes
    return f"{sampler.settings}: {sizes.chains} chains of {sizes.steps} steps, seed {sampler.seed}"


def _describe_ladders(sampler: Sampler, tempering: Tempering) -> list[str]:
    sizes = sampler.sizes
    reach = f", reach={format_point(tempering.reach)}" if len(tempering.reach) else ""
    log_normaliser = _format_estimate(tempering.log_normaliser, tempering.log_normaliser_se)
    return [
        f"tempering{reach}: {sizes.chains} ladders of {tempering.rungs} rungs, "
        f"{sizes.steps} scans, seed {sampler.seed}",
        f"log_normaliser {log_normaliser}, stderr {tempering.log_normaliser_se:.2g}, "
        f"round trips {tempering.round_trips.sum()}",
    ]


def _format_row(row: Any, series: Array | None, method: str) -> dict[str, str]:
    """Return the cells for one row of the summary, and for that observable's kept values, if any.

    Each figure comes with its own error, as control variates sharpen only the mean.
    """
    cells = {
        "mean": _format_estimate(row["mean"], row["stderr"]),
        "stderr": f"{row['stderr']:.4g}",
        "ess_of_mean": f"{row['ess']:.0f}",
        "sd": f"{row['sd']:.4g}",
    }
    if series is not None:
        cells["sd_se"] = f"{deviation_error(series, method):.2g}"
        for probability in TAILS:
            tail = quantile(series, probability, method)
            cells[f"{probability:.0%}"] = _format_estimate(tail.value, tail.stderr, least_digits=4)
            cells[f"{probability:.0%}_se"] = f"{tail.stderr:.2g}"
    cells["r_hat"] = f"{row['r_hat']:.4g}"
    cells["asymptotic_variance"] = f"{row['asymptotic_variance']:.4g}"
    return cells


def _format_table(summary: Any, values: Array | None, method: str) -> str:
    import pandas as pd

    count = len(summary)
    indices = [k for k in range(count) if min(k, count - 1 - k) < _MOST_ROWS / 2]
    rows = []
    for k in indices:
        series = None if values is None else values[..., k]
        rows.append(_format_row(summary.iloc[k], series, method))
    text = pd.DataFrame(rows, summary.index[indices]).to_string(index_names=False)
    if len(indices) < count:
        text += f"\nsummary() has all {count} observables."
    return text


def format_run(
    outcome: Outcome, summary: Any, values: Array | None, method: str, notes: Sequence[str]
) -> str:
    """Return a run's settings, its table and its warnings, as text.

    `summary` is that of the `Run`, `values` holds the observables at the kept draws, and `method`
    is the estimator of σ².
    """
    sampler = outcome.sampler
    statistics = outcome.statistics
    if sampler.tempering is None:
        lines = [_describe_chains(sampler)]
    else:
        lines = _describe_ladders(sampler, sampler.tempering)
    if sampler.settings.chosen:
        lines.append(f"chosen for you: {', '.join(sampler.settings.chosen)}")
    lines += outcome.remarks
    if values is None:
        lines.append(_NO_DRAWS)
    blow_ups = f"blow-ups {statistics.blown_up.sum()}"
    if np.isnan(statistics.acceptance):
        lines.append(blow_ups)
    else:
        lines.append(f"acceptance {statistics.acceptance:.2f}, {blow_ups}")
    lines.append(_format_table(summary, values, method))
    lines += [f"warning: {note}" for note in notes]
    return "\n".join(lines)
