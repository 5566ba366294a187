"""The figure of a run: a row for each observable, with running means, traces and marginals."""

from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from nonrev.checks import Array
from nonrev.sampler import Sampler
from nonrev.statistics.control import batch_averages
from nonrev.statistics.summary import Statistics

# More lines, or more points on a line, would only hide each other.
_MOST_CHAINS = 16
_MOST_DRAWS = 1000
_BINS = 30
_Z_95 = 1.96


class _Traces(NamedTuple):
    steps: Any
    values: Array
    """(chains, draws, observables)."""


def _select_traces(sampler: Sampler, stable_draws: Array) -> _Traces:
    stride = max(1, stable_draws.shape[1] // _MOST_DRAWS)
    values = sampler.target.observables(stable_draws[:_MOST_CHAINS, ::stride])
    steps = sampler.sizes.thin * (1 + stride * np.arange(values.shape[1]))
    return _Traces(steps=steps, values=values)


def _draw_running_means(
    axes: Any, sampler: Sampler, plain: Statistics, mean: float, observable: int
) -> None:
    """Draw each chain's average up to time T, in the band mean ± 1.96 √(σ²/T).

    They come from the batch sums, so no draws are needed. Control variates do not correct them.
    """
    simulation = sampler.simulation
    lengths = np.diff(simulation.edges)
    steps = simulation.edges[1:] - simulation.burn_in
    averages = batch_averages(simulation, sampler.chains)[:_MOST_CHAINS, :, observable]
    running_means = (averages * lengths).cumsum(axis=1) / steps
    half_width = _Z_95 * np.sqrt(plain.asymptotic_variance[observable] / (steps * simulation.dt))
    band_style = {"color": "0.85", "linewidth": 0, "label": "95% of single chains"}
    axes.fill_between(steps, mean - half_width, mean + half_width, **band_style)
    axes.plot(steps, running_means.T, linewidth=0.7)
    axes.axhline(mean, color="black", linewidth=1, label="estimate")
    axes.set_ylabel(sampler.target.observable_names[observable].replace("$", r"\$"))


def _draw_trace_and_marginal(
    trace_axes: Any, marginal_axes: Any, steps: Any, values: Array
) -> None:
    """Draw each chain's values against the steps, and their histogram."""
    finite_values = values[np.isfinite(values)]
    if not len(finite_values):
        return
    trace_axes.plot(steps, values.T, linewidth=0.3, alpha=0.6)
    edges = np.histogram_bin_edges(finite_values, _BINS)
    for chain in values:
        counts, _ = np.histogram(chain, edges)
        marginal_axes.stairs(counts / len(chain), edges, linewidth=0.6)


def plot_run(
    sampler: Sampler, plain: Statistics, mean: Array, draws: Array | None, observables: list[int]
) -> Figure:
    """Return the figure for the observables with these indices.

    `mean` holds the final estimates, which control variates may have corrected.
    """
    if plain.blown_up.all():
        raise ValueError("Every chain blew up, so there is nothing to plot.")
    titles = ["running mean"]
    traces = None
    if draws is not None:
        titles += ["trace", "marginal"]
        traces = _select_traces(sampler, draws[~plain.blown_up])

    width = 3.4 * len(titles) + 0.8
    height = 1.7 * len(observables) + 0.9
    with plt.style.context("tableau-colorblind10"):
        figure = plt.figure(figsize=(width, height), layout="constrained")
        grid = figure.subplots(len(observables), len(titles), squeeze=False)
    for row, k in zip(grid, observables, strict=True):
        for axes in row:
            axes.locator_params(axis="x", nbins=4)
        _draw_running_means(row[0], sampler, plain, mean[k], k)
        if traces is not None:
            _draw_trace_and_marginal(row[1], row[2], traces.steps, traces.values[..., k])
    for top, bottom, title in zip(grid[0], grid[-1], titles, strict=True):
        top.set_title(title)
        bottom.set_xlabel("value" if title == "marginal" else "step")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
