"""Keep Snakemake's account of each job off the screen, where it would bury the run's own lines."""

import logging
import re
from collections.abc import Callable
from typing import Any

_ROUTINE_EVENTS = {
    *("workflow_started", "run_info", "resources_info", "progress"),
    *("job_info", "job_started", "job_finished", "group_info"),
}
_ROUTINE_WORDS = re.compile(
    r"Select jobs|Execute \d+ jobs|Building DAG|Using shell|Assuming unrestricted|host: |\s*$"
    r"|Some jobs were triggered by provenance|If you prefer that only|Rules with provenance"
    r"|Conda environments|Singularity containers|Complete log|Elapsed time"
)


def _is_news(line: logging.LogRecord) -> bool:
    is_routine = getattr(line, "event", None) in _ROUTINE_EVENTS or _ROUTINE_WORDS.match(
        str(line.msg)
    )
    return line.levelno >= logging.ERROR or not is_routine


def keep_brief(logger: logging.Logger, settings: Any) -> None:
    """Unless the user asked for more. Snakemake's log file keeps every line."""
    if not (settings.verbose or settings.printshellcmds):
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(_is_news)


def once_planned(logger: logging.Logger, act: Callable[[], None]) -> None:
    """Call `act` when Snakemake first lists the jobs that are due, even if it is quiet."""
    pending = [act]

    def watch(line: logging.LogRecord) -> bool:
        if pending and getattr(line, "event", None) == "run_info":
            pending.pop()()
        return True

    logger.addFilter(watch)
