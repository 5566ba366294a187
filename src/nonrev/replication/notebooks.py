"""Execute a notebook from its `.py` half: `python -m` on this module, with both paths."""

import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

from nonrev.replication.files import write_bytes


def execute(script: Path, output: Path) -> None:
    notebook = jupytext.read(script)
    with tempfile.TemporaryDirectory() as scratch:
        # This interpreter, whatever kernels are registered, over private sockets instead of ports,
        # which notebooks that run side by side would race for.
        manager = AsyncKernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport="ipc",
            ip=f"{scratch}/kernel",
        )
        client = NotebookClient(
            notebook, km=manager, record_timing=False, coalesce_streams=True, startup_timeout=600
        )
        client.execute(cleanup_kc=True)
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
    write_bytes(output, (nbformat.writes(notebook) + "\n").encode())


if __name__ == "__main__":
    execute(*map(Path, sys.argv[1:]))
