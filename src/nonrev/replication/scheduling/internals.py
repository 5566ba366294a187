"""The parts of Snakemake that the workflow needs, though they are not in its public interface."""

import math
from importlib.metadata import version
from operator import attrgetter
from typing import Any

from snakemake import jobs

KNOWN_TO_WORK = "snakemake>=9.20,<9.28"
"""The requirement in pyproject.toml. Any minor release may change what is not public."""


def internal(owner: Any, name: str) -> Any:
    """Return an attribute of one of Snakemake's objects, or stop if this version lacks it."""
    try:
        return attrgetter(name)(owner)
    except AttributeError:
        raise SystemExit(
            f"This workflow needs Snakemake's {name}, which version {version('snakemake')} lacks, "
            f"so nothing was run. Install a version that has it: pip install '{KNOWN_TO_WORK}'"
        ) from None


def ignore_dates(*folders: str) -> None:
    """Make a job with an output in one of these folders count as newer than all its inputs.

    It still runs whenever a job that it depends on does. Snakemake's own `ancient` would stop that
    too, and so leave an old figure beside a new table.
    """
    prefixes = tuple(f"{folder}/" for folder in folders)
    true_date = internal(jobs, "Job.output_mintime.fget")

    async def date_of_outputs(job: Any) -> float | None:
        if any(output.startswith(prefixes) for output in job.output):
            return math.inf
        return await true_date(job)

    jobs.Job.output_mintime = property(date_of_outputs)
