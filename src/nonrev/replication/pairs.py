"""A notebook is a pair of files. The `.py` half is run, and publishing writes the `.ipynb` half."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

STAMP = "nonrev_cells"
"""The entry in a notebook's metadata that digests its cells as they were executed."""

# A line that opens a cell or a header in one of jupytext's formats, after any byte-order mark.
_CELL_MARKER = re.compile(rb"^(\xef\xbb\xbf)?# ?(%%|\+|---)", re.MULTILINE)
# Executed notebooks, and the caches of Python and numba.
_GENERATED_SUFFIXES = (".ipynb", ".pyc", ".nbi", ".nbc")


def _is_notebook_script(path: Path) -> bool:
    return path.with_suffix(".ipynb").exists() or bool(_CELL_MARKER.search(path.read_bytes()))


def scripts(folder: Path) -> list[Path]:
    """Return the `.py` halves. A file with neither cells nor a partner is a module to import."""
    return [path for path in sorted(folder.glob("*.py")) if _is_notebook_script(path)]


def companions(folder: Path) -> list[Path]:
    """Return the data and modules that lie beside the notebooks, which any of them may read."""
    files = set()
    for path in folder.rglob("*"):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if path.is_file() and not is_hidden and path.suffix not in _GENERATED_SUFFIXES:
            files.add(path)
    return sorted(files - set(scripts(folder)))


def digest(notebook: Mapping[str, Any]) -> str:
    """Return a digest of what a person writes: the cells' kinds and text, but not their output."""
    cells = []
    for cell in notebook["cells"]:
        text = "".join(cell["source"]).strip()
        if text:
            cells.append((cell["cell_type"], text))
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:16]


def _has_own_edits(published: Path, fresh: Path) -> bool:
    """Return whether a notebook's cells are neither as they were executed, nor as in `fresh`."""
    try:
        notebook = json.loads(published.read_bytes())
        executed_digest = notebook["metadata"].get(STAMP)
        fresh_digest = digest(json.loads(fresh.read_bytes()))
        return digest(notebook) not in (executed_digest, fresh_digest)
    except FileNotFoundError:
        return False
    except (ValueError, KeyError):
        # It may be in the middle of a merge, and that is somebody's work too.
        return True


def refuse_to_erase_edits(published: Path, fresh: Path) -> None:
    """Stop if a notebook in `published` has cells that its successor in `fresh` would erase."""
    for successor in sorted(fresh.glob("*.ipynb")):
        notebook = published / successor.name
        if _has_own_edits(notebook, successor):
            raise SystemExit(
                f"The two halves of a notebook differ, so nothing was published: {notebook} has "
                "edits that its .py half lacks.\n"
                f"To keep them, copy them over, or run: jupytext --to py:percent {notebook}\n"
                "To drop them, delete the .ipynb file."
            )
