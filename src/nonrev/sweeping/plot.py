"""The picture of a sweep."""

import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from nonrev.diagnostics.wording import some
from nonrev.sweeping.ranking import Ranking
from nonrev.sweeping.search import Trial

_MARKERS = "os^Dv<"


def _points(ranking: Ranking, trial: Trial, by_observable: bool) -> pd.DataFrame:
    """The bias is in units of one chain's standard error."""
    errors, settings = ranking.search.errors(trial), trial.settings
    shifts = np.array([errors.bias, errors.bias_se]) / np.sqrt(errors.variance)
    if by_observable:
        names, gains = settings.whitening.target.observable_names, ranking.net_gains(trial)
    else:
        names, gains = (settings.scheme.name,), ranking.overall(trial)  # type: ignore[assignment]
        shifts = shifts[:, np.nan_to_num(abs(shifts[0])).argmax()]
    numbers = dict(zip(("gain", "gain_se", "bias", "bias_se"), (*gains, *shifts), strict=True))
    marks = {"trusted": ranking.is_trusted(trial), "is_rival": not settings.scheme.takes_skew}
    names = tuple(name.replace("$", r"\$") for name in names)
    return pd.DataFrame({"name": names, "alpha": settings.choice.alpha, **numbers, **marks})


def plot_sweep(ranking: Ranking) -> Figure:
    """A curve for each observable or, among several schemes, for each one's slowest observable."""
    names = ranking.mala.settings.whitening.target.observable_names
    by_observable = len({trial.settings.scheme for trial in ranking.trials}) == 1
    points = pd.concat([_points(ranking, trial, by_observable) for trial in ranking.trials])
    best, title = points.groupby("name", sort=False).gain.max(), None
    if len(best) > len(_MARKERS):
        best, title = best.sort_values(), f"the {len(_MARKERS)} that gain least"
    with plt.style.context("tableau-colorblind10"):
        figure, (gain, bias) = plt.subplots(1, 2, figsize=(8.5, 3.9), layout="constrained")
    legend = {"MALA": gain.axhline(1, color="black", linestyle="--", linewidth=1)}
    colours = plt.style.library["tableau-colorblind10"]["axes.prop_cycle"].by_key()["color"]
    for name, marker, colour in zip(best.index, _MARKERS, colours[:2] + colours[3:], strict=False):
        curve = points[points.name == name]
        if (first := curve.iloc[0]).is_rival:
            style = "-" if first.trusted else ":"
            label = name if first.trusted else f"{name}, not trusted"
            legend[label] = gain.axhline(first.gain, color=colour, linestyle=style)
            low, high = first.gain * np.exp(np.array([-1.96, 1.96]) * first.gain_se / first.gain)
            gain.axhspan(low, high, color=colour, alpha=0.2, linewidth=0)
            continue
        # A ratio's error is relative, so it is the logarithm that is near normal.
        factors = np.exp(np.minimum(1.96 * curve.gain_se / curve.gain, 3))
        bars = [curve.gain * (1 - 1 / factors), curve.gain * (factors - 1)]
        for axes, values, errors in (
            (gain, curve.gain, bars),
            (bias, curve.bias, 1.96 * curve.bias_se),
        ):
            drawn = axes.errorbar(curve.alpha, values, errors, marker=marker, color=colour)
            doubted = curve.alpha[~curve.trusted], values[~curve.trusted]
            axes.plot(*doubted, marker, color=colour, markerfacecolor="white", zorder=3)
        legend[name] = drawn.lines[0]
    if (points.gain.notna() & ~points.trusted & ~points.is_rival).any():
        legend["not trusted"] = gain.plot([], [], "ko", markerfacecolor="white")[0]
    if len(
        lost := [t.settings.choice.alpha for t in ranking.trials if t.statistics.blown_up.any()]
    ):
        edge = gain.get_xaxis_transform()
        legend["blow-up"] = gain.plot(lost, [0.96] * len(lost), "kx", transform=edge)[0]

    shown = some(list(names)).replace("$", r"\$")
    of = shown if by_observable or len(names) == 1 else f"the slowest of {shown}"
    gain.set(xlabel="α", ylabel="net gain over MALA", yscale="log")
    gain.set_title(textwrap.fill(f"for {of}", 45), fontsize="medium")
    bias.axhspan(-1, 1, color="0.92", zorder=0)
    bias.set(xlabel="α", ylabel="bias over one chain's error")
    bias.sharex(gain)
    if len(sizes := abs(points.alpha[points.alpha != 0])):
        gain.set_xscale("symlog", linthresh=sizes.min(), linscale=0.3)
        ticks = np.outer(10.0 ** np.arange(-9, 10), [1, 3] if np.ptp(np.log(sizes)) < 7 else 1)
        ticks = ticks[(ticks >= sizes.min()) & (ticks <= sizes.max())]
        ticks = np.append(ticks if len(ticks) > 1 else np.unique(sizes), 0)
        ticks = np.union1d(ticks, -ticks) + 0.0
        gain.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        gain.tick_params(axis="x", which="minor", bottom=False)
        bias.tick_params(axis="x", which="minor", bottom=False)
        gain.set_xlim(min(-0.2 * sizes.min(), 1.3 * points.alpha.min()), 1.3 * sizes.max())
    # A label that starts with an underscore would be left out, unless it is handed over like this.
    figure.legend(legend.values(), legend.keys(), loc="outside right center", title=title)
    figure.suptitle(textwrap.fill(ranking.advice(), 100), fontsize="medium")
    return figure
