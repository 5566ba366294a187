"""How a target or a run is pickled: as plain data, with a format version.

Compiled code and its addresses mean nothing in another process, so they are made again there. Saved
files name `load` below and nothing else of nonrev, which leaves the rest free to move.
"""

import io
import pickle
from importlib import import_module
from typing import Any

FORMAT_VERSION = 2
"""A new layout of any saved state takes a new version, and a migration of the old one."""
_LOADERS = {
    "target": ("targets.base", "load_target"),
    "flow": ("models.flows", "load_flow"),
    "designed flow": ("designing.flow", "load_flow"),
    "design": ("designing.result", "load_design"),
    "scheme": ("user_schemes.scheme", "load_scheme"),
    "run": ("api.run", "load_run"),
}
"""For each kind of object, the module and the function that rebuild it from its state."""


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        # The first flows that were saved name this potential, which is 0 everywhere.
        if (module, name) == ("nonrev.models.flows", "_flat"):
            return lambda _x: 0.0
        return super().find_class(module, name)


def load_functions(pickled: bytes) -> Any:
    """Load a user's functions and their data, from what cloudpickle made of them."""
    return _Unpickler(io.BytesIO(pickled)).load()


def reduce_to_state(kind: str, state: dict[str, Any]) -> tuple[Any, ...]:
    """Return the value for `__reduce__`, so that unpickling calls `load` on this state."""
    return load, (kind, FORMAT_VERSION, state)


def load(kind: str, format_version: int, state: dict[str, Any]) -> Any:
    """Rebuild a saved object. Pickles name this function, so it must never move."""
    if format_version > FORMAT_VERSION:
        raise ValueError(
            f"This {kind} was saved in format {format_version}, but this nonrev reads formats up "
            f"to {FORMAT_VERSION}. Upgrade nonrev."
        )
    module, function = _LOADERS[kind]
    loader = getattr(import_module(f"nonrev.{module}"), function)
    return loader(state)
