"""A tilted double well, as an example for the experiment `custom`. It must define `target`."""

import nonrev


def potential(x):
    return 2 * (x[0] ** 2 - 1) ** 2 + 2 * (x[1] - x[0] ** 2 / 2) ** 2 + x[0] / 4


target = nonrev.Target(2, potential, observables={"x1": lambda x: x[0]}, x0=[-1, 0.5])
