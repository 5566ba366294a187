"""The bias of Euler's scheme without simulation, at the settings of a run's tables."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from nonrev.checks import Array
from nonrev.exact.galerkin import ConvergenceError
from nonrev.exact.hermite import euler_bias
from nonrev.replication.tables import provenance
from nonrev.replication.tables.storage import Tables


def first_order_biases(tables: Tables, alphas: Iterable[float]) -> Array:
    """At the experiment's own step. It is NaN where the solver gives up."""
    section, found = provenance.read(tables, "warped")["config"], []
    for alpha in alphas:
        found.append(np.nan)
        with suppress(ConvergenceError):
            found[-1] = section["dt"] * euler_bias(section["b"], alpha * section["J"][0][1])
    return np.array(found)
