"""Keep Snakemake's account of each job off the screen, where it would bury the run's own lines."""

import logging
import re
from collections.abc import Callable
from typing import Any

_ROUTINE_EVENTS = {
    "workflow_started",
    "run_info",
    "resources_info",
    "progress",
    "job_info",
    "job_started",
    "job_finished",
    "group_info",
}
_ROUTINE_MESSAGES = re.compile(
    r"Select jobs|Execute \d+ jobs|Building DAG|Using shell|Assuming unrestricted|host: |\s*$"
    r"|Some jobs were triggered by provenance|If you prefer that only|Rules with provenance"
    r"|Conda environments|Singularity containers|Complete log|Elapsed time"
)


def _is_worth_showing(record: logging.LogRecord) -> bool:
    if record.levelno >= logging.ERROR:
        return True
    if getattr(record, "event", None) in _ROUTINE_EVENTS:
        return False
    return not _ROUTINE_MESSAGES.match(str(record.msg))


def keep_brief(logger: logging.Logger, settings: Any) -> None:
    """Hide routine lines, unless the user asked for more. Snakemake's log file keeps them all."""
    if settings.verbose or settings.printshellcmds:
        return
    for handler in logger.handlers:
        if handler.name == "DefaultStreamHandler":
            handler.addFilter(_is_worth_showing)


def once_planned(logger: logging.Logger, act: Callable[[], None]) -> None:
    """Call `act` when Snakemake first lists the jobs that are due, even if it is quiet."""
    has_acted = False

    def watch(record: logging.LogRecord) -> bool:
        nonlocal has_acted
        if not has_acted and getattr(record, "event", None) == "run_info":
            has_acted = True
            act()
        return True

    logger.addFilter(watch)
