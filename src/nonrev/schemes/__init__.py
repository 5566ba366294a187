"""The schemes: each file here that defines `SCHEME`, and bears its name. Nothing lists them.

`moves.py` has the parts of a step that several share, and `adaptation.py` says what their `tune`
can use. In their equations h is the step size `dt`, and each ξ is a fresh standard normal vector.
With a preconditioner, x stands for the whitened coordinates.
"""

from importlib import import_module
from pkgutil import iter_modules

from nonrev.engine.scheme import Scheme


def _find_schemes() -> dict[str, Scheme]:
    schemes = {}
    for module_info in iter_modules(__path__):
        module = import_module(f"{__name__}.{module_info.name}")
        if hasattr(module, "SCHEME"):
            schemes[module.SCHEME.name] = module.SCHEME
    return schemes


SCHEMES = _find_schemes()
