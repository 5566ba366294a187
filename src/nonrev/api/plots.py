"""The picture of a run."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from nonrev.checks import Array
from nonrev.sampler import Sampler
from nonrev.statistics.control import batch_averages
from nonrev.statistics.summary import Statistics

_MOST_CHAINS = 16
_MOST_DRAWS = 1000


def _running_means(axes: Any, sampler: Sampler, plain: Statistics, mean: float, k: int) -> None:
    """From the batch sums, so no draws are needed. They are the averages before any correction."""
    simulation = sampler.simulation
    lengths, steps = np.diff(simulation.edges), simulation.edges[1:] - simulation.burn_in
    averages = batch_averages(simulation, sampler.chains)[:_MOST_CHAINS, :, k]
    half = 1.96 * np.sqrt(plain.asymptotic_variance[k] / (steps * simulation.dt))
    band = {"color": "0.85", "linewidth": 0, "label": "95% of single chains"}
    axes.fill_between(steps, mean - half, mean + half, **band)
    axes.plot(steps, ((averages * lengths).cumsum(axis=1) / steps).T, linewidth=0.7)
    axes.axhline(mean, color="black", linewidth=1, label="estimate")
    axes.set_ylabel(sampler.target.observable_names[k].replace("$", r"\$"))


def plot_run(
    sampler: Sampler, plain: Statistics, mean: Array, draws: Array | None, observables: list[int]
) -> Figure:
    """`mean` holds the final estimates, which control variates may have corrected."""
    if plain.blown_up.all():
        raise ValueError("Every chain blew up, so there is nothing to plot.")
    titles = ["running mean"] + ["trace", "marginal"] * (draws is not None)
    size = 3.4 * len(titles) + 0.8, 1.7 * len(observables) + 0.9
    with plt.style.context("tableau-colorblind10"):
        figure = plt.figure(figsize=size, layout="constrained")
        grid = figure.subplots(len(observables), len(titles), squeeze=False)
    if draws is not None:
        stride = max(1, draws.shape[1] // _MOST_DRAWS)
        values = sampler.target.observables(draws[~plain.blown_up][:_MOST_CHAINS, ::stride])
        steps = sampler.sizes.thin * (1 + stride * np.arange(values.shape[1]))
    for row, k in zip(grid, observables, strict=True):
        for axes in row:
            axes.locator_params(axis="x", nbins=4)
        _running_means(row[0], sampler, plain, mean[k], k)
        if draws is not None and np.isfinite(series := values[..., k]).any():
            row[1].plot(steps, series.T, linewidth=0.3, alpha=0.6)
            edges = np.histogram_bin_edges(series[np.isfinite(series)], 30)
            for chain in series:
                row[2].stairs(np.histogram(chain, edges)[0] / len(chain), edges, linewidth=0.6)
    for top, bottom, title in zip(grid[0], grid[-1], titles, strict=True):
        top.set_title(title)
        bottom.set_xlabel("value" if title == "marginal" else "step")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
