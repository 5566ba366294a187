"""The one interface between the engine and a user's density: three routines, called by address.

Beyond two dimensions, the kernels that call them read their sizes at run time. So each scheme is
compiled once, and cached on disk, for every target that a user will ever make.

A routine is the C function `void(data, memory, x, out)` on rows of 16 doubles, one for each chain.
The parameters of a linked model are a table of six integers: the address and the data of the
routines `gradient`, `both` and `observe`, in that order.
"""

from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import Lanes, inline
from nonrev.engine.model import Functions, Model
from nonrev.engine.rows import Pointer, Rows, as_integers, call_routine

ENERGY_ROW, ERRORS_ROW, FIRST_ERROR_ROW = range(3)
"""The rows of the memory: U, as `both` leaves it; each chain's count of errors; and from the third
on, the `dim` coordinates of its first error. The routines' scratch rows follow."""


def first_scratch_row(dim: int) -> int:
    return FIRST_ERROR_ROW + dim


class Routine(NamedTuple):
    """A C function that evaluates something for a block of chains."""

    address: int
    data: int
    """The address that it is handed first."""
    scratch_rows: int
    owners: Any
    """Whatever must stay alive for those addresses to be good."""
    calls_python: bool = False


class Density(NamedTuple):
    """The routines for U and ∇U."""

    gradient: Routine
    """Writes ∇U to `out`."""
    both: Routine
    """Writes ∇U to `out`, and U to its row of the memory."""
    gradient_cost: int = 1
    """Evaluations that one gradient takes."""


@inline
def _gradient(parameters: Pointer, memory: Rows, x: Rows, out: Rows) -> None:
    table = as_integers(parameters)
    call_routine(table[0], table[1], memory, x, out)


@inline
def _both(parameters: Pointer, memory: Rows, x: Rows, out: Rows) -> Lanes:
    table = as_integers(parameters)
    call_routine(table[2], table[3], memory, x, out)
    return memory[ENERGY_ROW]


@inline
def _observe(parameters: Pointer, memory: Rows, x: Rows, out: Rows) -> None:
    table = as_integers(parameters)
    call_routine(table[4], table[5], memory, x, out)


def link(dim: int, observables: int, density: Density, observe: Routine) -> tuple[Model, Array]:
    """Return a model that calls these routines, and its parameters. The caller keeps them alive."""
    routines = density.gradient, density.both, observe
    # In the plane, loops of unknown length would cost more than the arithmetic in them.
    is_tiny = dim == 2 and observables <= 2
    model = Model(
        dim,
        observables,
        Functions(_gradient, _both, _observe),
        memory_rows=first_scratch_row(dim) + max(one.scratch_rows for one in routines),
        source=fingerprint("models/linking.py"),
        fixed=frozenset({"dim", "observables"} if is_tiny else ()),
        kept_rows=first_scratch_row(dim),
        gradient_cost=density.gradient_cost,
        calls_python=any(one.calls_python for one in routines),
    )
    table = np.array([(one.address, one.data) for one in routines], np.int64)
    return model, table.ravel().view(float)
