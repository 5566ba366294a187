"""Nonreversible Langevin samplers: dX = −(I + αJ)∇U dt + √2 dW, which keeps π ∝ exp(−U)."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from nonrev import skew, targets
from nonrev.alerts import SamplingWarning
from nonrev.comparison import sweep
from nonrev.custom.target import Target
from nonrev.run import Run
from nonrev.sampling import sample

if TYPE_CHECKING:
    from nonrev import exact

__all__ = ["Run", "SamplingWarning", "Target", "exact", "sample", "skew", "sweep", "targets"]


def __getattr__(name: str) -> ModuleType:
    # The exact solvers load much of SciPy, which a simulation job should not wait for.
    if name == "exact":
        return import_module("nonrev.exact")
    raise AttributeError(f"module 'nonrev' has no attribute {name!r}")
