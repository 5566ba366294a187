"""The hardware and software on which a result was made."""

import platform
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding

from nonrev.replication.simulation import behaviour


@cache
def describe() -> dict[str, str]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    cpu = f"{model[1] if model else platform.machine()} ({binding.get_host_cpu_name()})"
    packages = {name: version(name) for name in ("nonrev", "numba", "llvmlite", "numpy")}
    return {"cpu": cpu, "python": platform.python_version(), **packages} | {
        "arithmetic": behaviour.arithmetic()
    }
