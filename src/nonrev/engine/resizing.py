"""Give a simulation that is under way another length, and regroup its batches to suit."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.chains import Chains, Simulation


def _new_edges(available: NDArray[Any], wanted: NDArray[Any]) -> NDArray[Any]:
    """Sums can be merged but not split, so an edge in the past moves to the nearest old one."""
    past, future = wanted[wanted <= available[-1]], wanted[wanted > available[-1]]
    nearest = available[abs(past[:, None] - available).argmin(axis=1)]
    candidates = np.unique(np.concatenate([nearest, future]))
    # One very short batch would make the whole run look too short.
    least, edges = np.median(np.diff(candidates)) / 2, [candidates[0]]
    for edge in candidates[1:-1]:
        if min(edge - edges[-1], candidates[-1] - edge) >= least:
            edges.append(edge)
    return np.array([*edges, candidates[-1]])


def resized(simulation: Simulation, chains: Chains, steps: int) -> tuple[Simulation, Chains]:
    """Copies, to end after `steps`. All chains must be equally far, and beyond the burn-in."""
    done, old = int(chains.steps_done[0]), simulation.edges
    closed = int((old[1:] <= done).sum())
    available, pieces = old[: closed + 1], chains.batch_sums[:, :closed]
    if available[-1] < done:
        available = np.append(available, done)
        pieces = np.concatenate([pieces, chains.open_sum[:, None]], axis=1)
    even = replace(simulation, steps=steps, uneven_edges=())
    edges = _new_edges(available, even.edges)

    copy = Chains(*(getattr(chains, field.name).copy() for field in fields(Chains)))
    sums = np.add.reduceat(pieces, np.searchsorted(available, edges[edges < done]), axis=1)
    finished = int((edges[1:] <= done).sum())
    copy.batch_sums = np.full((len(sums), len(edges) - 1, simulation.columns), np.nan)
    copy.batch_sums[:, :finished] = sums[:, :finished]
    copy.open_sum = sums[:, finished:].sum(axis=1)
    draws = steps // simulation.thin if simulation.thin else 0
    room = [(0, 0), (0, max(0, draws - chains.path.shape[1])), (0, 0)]
    copy.path = np.pad(chains.path[:, :draws], room, constant_values=np.nan)
    return replace(even, uneven_edges=tuple(edges.tolist())), copy
