"""The bias of Euler's scheme without simulation, at the settings of a run's tables."""

from collections.abc import Iterable

import numpy as np

from nonrev.checks import Array
from nonrev.exact.galerkin import ConvergenceError
from nonrev.exact.hermite import euler_bias
from nonrev.replication.tables import provenance
from nonrev.replication.tables.storage import Tables


def first_order_biases(tables: Tables, alphas: Iterable[float]) -> Array:
    """Return the term cΔt of the bias of |x|² at each α, for the experiment's own step size Δt.

    It is NaN where the solver gives up.
    """
    config = provenance.read(tables, "warped")["config"]
    biases = []
    for alpha in alphas:
        try:
            coefficient = euler_bias(config["b"], alpha * config["J"][0][1])
        except ConvergenceError:
            coefficient = np.nan
        biases.append(config["dt"] * coefficient)
    return np.array(biases)
