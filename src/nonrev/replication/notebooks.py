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
    """Run the notebook in `script`, and write it to `output` with what its cells printed."""
    notebook = jupytext.read(script)
    # The kernel shows pictures through its own backend, unless this variable names another.
    os.environ.pop("MPLBACKEND", None)
    socket_folder = tempfile.gettempdir()
    if len(os.fsencode(socket_folder)) > _LONGEST_SOCKET_FOLDER:
        socket_folder = "/tmp"
    with tempfile.TemporaryDirectory(dir=socket_folder) as scratch:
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
    # In place of random ids, which would change the file at every run.
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
    notebook.metadata[pairs.STAMP] = pairs.digest(notebook)
    write_bytes(output, (nbformat.writes(notebook) + "\n").encode())


if __name__ == "__main__":
    execute(*map(Path, sys.argv[1:]))
