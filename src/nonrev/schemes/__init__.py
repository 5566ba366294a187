"""The schemes: each file here that defines `SCHEME`, and bears its name. Nothing lists them."""

from importlib import import_module
from pkgutil import iter_modules

from nonrev.engine.scheme import Scheme

_MODULES = [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
SCHEMES: dict[str, Scheme] = {
    module.SCHEME.name: module.SCHEME for module in _MODULES if hasattr(module, "SCHEME")
}
