"""The text of a printed run."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nonrev.diagnostics.wording import shown
from nonrev.sampler import Sampler, Tempering
from nonrev.statistics.summary import Statistics


def _to_its_error(mean: float, stderr: float) -> str:
    """Six digits, or as many more as reach the second digit of the error."""
    is_known = mean and 0 < stderr < math.inf and math.isfinite(mean)
    digits = (
        math.floor(math.log10(abs(mean))) - math.floor(math.log10(stderr)) + 2 if is_known else 0
    )
    return f"{mean:.{min(max(digits, 6), 17)}g}"


def _about_ladders(sampler: Sampler, ladders: Tempering) -> list[str]:
    sizes, value, stderr = sampler.sizes, ladders.log_normaliser, ladders.log_normaliser_se
    reach = f", reach={shown(ladders.reach)}" if len(ladders.reach) else ""
    return [
        f"tempering{reach}: {sizes.chains} ladders of {ladders.rungs} rungs, {sizes.steps} scans, "
        f"seed {sampler.seed}",
        f"log_normaliser {_to_its_error(value, stderr)}, stderr {stderr:.2g}, "
        f"round trips {ladders.round_trips.sum()}",
    ]


def printed(
    sampler: Sampler, found: Statistics, table: Any, remarks: Sequence[str], notes: Sequence[str]
) -> str:
    chosen, ladders = sampler.settings.chosen, sampler.tempering
    sizes = f"{sampler.sizes.chains} chains of {sampler.sizes.steps} steps"
    about_chains = f"{sampler.settings}: {sizes}, seed {sampler.seed}"
    acceptance = "" if np.isnan(found.acceptance) else f"acceptance {found.acceptance:.2f}, "
    lines = [
        *(_about_ladders(sampler, ladders) if ladders else [about_chains]),
        *([f"chosen for you: {', '.join(chosen)}"] if chosen else []),
        *remarks,
        f"{acceptance}blow-ups {found.blown_up.sum()}",
        table.assign(mean=list(map(_to_its_error, found.mean, found.stderr))).to_string(
            formatters={"ess": "{:.0f}".format},
            float_format="{:.4g}".format,
            index_names=False,
            max_rows=40,
        ),
        *(f"warning: {note}" for note in notes),
    ]
    return "\n".join(lines)
