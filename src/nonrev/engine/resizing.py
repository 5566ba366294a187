"""Give a simulation that is under way another length, and regroup its batches to suit."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.chains import Chains, Simulation

Array = NDArray[Any]

# The shortest batch, as a share of the median. One very short batch would make the whole run look
# too short.
_SHORTEST_BATCH = 0.5


def _batches_so_far(simulation: Simulation, chains: Chains, done: int) -> tuple[Array, Array]:
    """Return the edges and the sums of the batches so far, with the open one closed at `done`."""
    planned_edges = simulation.edges
    finished = int((planned_edges[1:] <= done).sum())
    edges = planned_edges[: finished + 1]
    sums = chains.batch_sums[:, :finished]
    if edges[-1] < done:
        edges = np.append(edges, done)
        sums = np.concatenate([sums, chains.open_sum[:, None]], axis=1)
    return edges, sums


def _feasible_edges(old_edges: Array, wanted: Array) -> Array:
    """Return edges near those that are wanted, for chains that have run to the last old edge.

    Sums can be merged but not split, so an edge in the past moves to the nearest old one.
    """
    is_past = wanted <= old_edges[-1]
    distances = abs(wanted[is_past, None] - old_edges)
    nearest = old_edges[distances.argmin(axis=1)]
    candidates = np.unique(np.concatenate([nearest, wanted[~is_past]]))

    shortest = _SHORTEST_BATCH * np.median(np.diff(candidates))
    last = candidates[-1]
    edges = [candidates[0]]
    for edge in candidates[1:-1]:
        if edge - edges[-1] >= shortest and last - edge >= shortest:
            edges.append(edge)
    return np.array([*edges, last])


def _resize_path(path: Array, draws: int) -> Array:
    """Return a copy of the path, cut to so many draws or padded to them with NaN."""
    missing = max(0, draws - path.shape[1])
    return np.pad(path[:, :draws], [(0, 0), (0, missing), (0, 0)], constant_values=np.nan)


def resized(simulation: Simulation, chains: Chains, steps: int) -> tuple[Simulation, Chains]:
    """Return copies of the simulation and its chains that end after `steps`.

    All chains must be equally far, and beyond the burn-in.
    """
    done = int(chains.steps_done[0])
    old_edges, old_sums = _batches_so_far(simulation, chains, done)
    evenly_batched = replace(simulation, steps=steps, uneven_edges=())
    edges = _feasible_edges(old_edges, evenly_batched.edges)

    # Each new batch that has begun is a run of old ones. The last of them may still be open.
    first_old_batches = np.searchsorted(old_edges, edges[edges < done])
    sums = np.add.reduceat(old_sums, first_old_batches, axis=1)
    finished = int((edges[1:] <= done).sum())

    copy = Chains(**{field.name: getattr(chains, field.name).copy() for field in fields(Chains)})
    copy.batch_sums = np.full((len(sums), len(edges) - 1, simulation.columns), np.nan)
    copy.batch_sums[:, :finished] = sums[:, :finished]
    copy.open_sum = sums[:, finished:].sum(axis=1)
    copy.path = _resize_path(chains.path, evenly_batched.draws)
    return replace(evenly_batched, uneven_edges=tuple(edges.tolist())), copy
