"""The hardware and software on which a result was made."""

import platform
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding

from nonrev.replication.simulation import behaviour

_PACKAGES = ("nonrev", "numba", "llvmlite", "numpy")


def _processor_model() -> str:
    """Return the processor's name where Linux gives one, and else its architecture."""
    info = Path("/proc/cpuinfo")
    if info.exists():
        model = re.search(r"model name\s*: (.+)", info.read_text())
        if model:
            return model[1]
    return platform.machine()


@cache
def describe() -> dict[str, str]:
    """Return the processor, the versions of what simulates, and a name for how they round."""
    return {
        "cpu": f"{_processor_model()} ({binding.get_host_cpu_name()})",
        "python": platform.python_version(),
        **{name: version(name) for name in _PACKAGES},
        "arithmetic": behaviour.arithmetic(),
    }
