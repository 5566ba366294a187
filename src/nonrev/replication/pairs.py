"""A notebook is a pair of files. The `.py` half is run, and publishing writes the `.ipynb` half."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

STAMP = "nonrev_cells"
"""The entry in a notebook's metadata that digests its cells as they were executed."""


def scripts(folder: Path) -> list[Path]:
    """The `.py` halves. A file with neither cells nor a partner is a module for them to import."""
    return [
        path
        for path in sorted(folder.glob("*.py"))
        if path.with_suffix(".ipynb").exists()
        or re.search(rb"^(\xef\xbb\xbf)?# ?(%%|\+|---)", path.read_bytes(), re.MULTILINE)
    ]


def companions(folder: Path) -> list[Path]:
    """The data and modules that lie beside the notebooks, and that any of them may read."""
    files = {
        path
        for path in folder.rglob("*")
        if path.is_file() and path.suffix not in (".ipynb", ".pyc", ".nbi", ".nbc")
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
    }
    return sorted(files - set(scripts(folder)))


def digest(notebook: Mapping[str, Any]) -> str:
    """Of what a person writes: the cells' kinds and text, but not their output."""
    cells = [(cell["cell_type"], "".join(cell["source"]).strip()) for cell in notebook["cells"]]
    return hashlib.sha256(json.dumps([one for one in cells if one[1]]).encode()).hexdigest()[:16]


def _holds_an_edit(published: Path, fresh: Path) -> bool:
    try:
        old = json.loads(published.read_bytes())
        known = old["metadata"].get(STAMP), digest(json.loads(fresh.read_bytes()))
        return digest(old) not in known
    except FileNotFoundError:
        return False
    # It may be in the middle of a merge, and that is somebody's work too.
    except (ValueError, KeyError):
        return True


def refuse_to_erase_edits(published: Path, fresh: Path) -> None:
    """Stop if a notebook in `published` has cells that its successor in `fresh` would erase."""
    names = sorted(path.name for path in fresh.glob("*.ipynb"))
    edited = [published / name for name in names if _holds_an_edit(published / name, fresh / name)]
    if edited:
        raise SystemExit(
            f"The two halves of a notebook differ, so nothing was published: {edited[0]} has "
            "edits that its .py half lacks.\n"
            f"To keep them, copy them over, or run: jupytext --to py:percent {edited[0]}\n"
            "To drop them, delete the .ipynb file."
        )
