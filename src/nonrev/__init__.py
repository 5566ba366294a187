"""Nonreversible Langevin samplers: dX = −(I + αJ)∇U dt + √2 dW, which keeps π ∝ exp(−U)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nonrev import exact, skew, targets
    from nonrev.api.estimate import estimate
    from nonrev.api.run import Run
    from nonrev.api.sample import sample
    from nonrev.api.temper import temper
    from nonrev.designing.design import design
    from nonrev.diagnostics.wording import SamplingWarning
    from nonrev.models.jax_models import from_jax
    from nonrev.models.numpyro_models import from_numpyro
    from nonrev.models.pymc_models import from_pymc
    from nonrev.models.target import Target
    from nonrev.sweeping.sweep import sweep
    from nonrev.user_schemes.scheme import Scheme

__all__ = [
    "Run",
    "SamplingWarning",
    "Scheme",
    "Target",
    "design",
    "estimate",
    "exact",
    "from_jax",
    "from_numpyro",
    "from_pymc",
    "sample",
    "skew",
    "sweep",
    "targets",
    "temper",
]

_HOMES = {
    "Run": "api.run",
    "SamplingWarning": "diagnostics.wording",
    "Scheme": "user_schemes.scheme",
    "Target": "models.target",
    "design": "designing.design",
    "estimate": "api.estimate",
    "from_jax": "models.jax_models",
    "from_numpyro": "models.numpyro_models",
    "from_pymc": "models.pymc_models",
    "sample": "api.sample",
    "sweep": "sweeping.sweep",
    "temper": "api.temper",
}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that each job of the workflow imports only what it needs.
    if name in _HOMES:
        return getattr(import_module(f"nonrev.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"nonrev.{name}")
    raise AttributeError(f"module 'nonrev' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
