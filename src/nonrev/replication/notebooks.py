"""Execute a notebook from its `.py` half: `python -m` on this module, with both paths."""

import os
import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

from nonrev.replication import pairs
from nonrev.replication.files import write_bytes

# A socket's path may have 107 bytes on Linux, and 103 on macOS.
_LONGEST_SOCKET_FOLDER = 60


def execute(script: Path, output: Path) -> None:
    notebook = jupytext.read(script)
    # The kernel shows pictures through its own backend, unless this variable names another.
    os.environ.pop("MPLBACKEND", None)
    fits = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_SOCKET_FOLDER
    with tempfile.TemporaryDirectory(dir=None if fits else "/tmp") as scratch:
        # This interpreter, whatever kernels are registered, over private sockets instead of ports,
        # which notebooks that run side by side would race for.
        manager = AsyncKernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport="ipc",
            ip=f"{scratch}/kernel",
        )
        client = NotebookClient(
            notebook,
            km=manager,
            # As in Jupyter, a notebook runs in its own folder, and so sees what lies beside it.
            resources={"metadata": {"path": str(script.parent)}},
            record_timing=False,
            coalesce_streams=True,
            startup_timeout=600,
        )
        client.execute(cleanup_kc=True)
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
    notebook.metadata[pairs.STAMP] = pairs.digest(notebook)
    write_bytes(output, (nbformat.writes(notebook) + "\n").encode())


if __name__ == "__main__":
    execute(*map(Path, sys.argv[1:]))
