"""The figure of a sweep: the gain and the bias against α."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonrev.diagnostics.wording import join_first_few
from nonrev.sweeping.trial import Trial
from nonrev.sweeping.verdict import Verdict

_STYLE = "tableau-colorblind10"
_MARKERS = "os^Dv<"
"""One for each curve. More curves than these could not be told apart."""
_Z_95 = 1.96
_LONGEST_BAR = 3
"""In the logarithm of the gain, so that one wide bar does not flatten the figure."""


def _as_text(name: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return name.replace("$", r"\$")


def _points(verdict: Verdict, trial: Trial, by_observable: bool) -> pd.DataFrame:
    """Return a trial's point on each curve. The bias is in units of one chain's standard error."""
    settings = trial.settings
    error = verdict.chain_error(trial)
    bias = error.bias / np.sqrt(error.variance)
    bias_se = error.bias_se / np.sqrt(error.variance)
    if by_observable:
        names = settings.whitening.target.observable_names
        gain = verdict.gains(trial)
    else:
        names = (settings.scheme.name,)
        gain = verdict.headline_gain(trial)
        most_biased = np.nan_to_num(abs(bias)).argmax()
        bias = bias[most_biased]
        bias_se = bias_se[most_biased]
    columns = {
        "name": [_as_text(name) for name in names],
        "alpha": settings.choice.alpha,
        "gain": gain.value,
        "gain_se": gain.stderr,
        "bias": bias,
        "bias_se": bias_se,
        "trusted": verdict.is_trusted(trial),
        "has_alpha": settings.scheme.takes_skew,
    }
    return pd.DataFrame(columns)


def _draw_level(axes: Axes, point: Any, colour: str) -> Any:
    """Draw the gain of a scheme that has no α as a line in its 95% band, and return the line."""
    line = axes.axhline(point.gain, color=colour, linestyle="-" if point.trusted else ":")
    low, high = point.gain * np.exp(np.array([-_Z_95, _Z_95]) * point.gain_se / point.gain)
    axes.axhspan(low, high, color=colour, alpha=0.2, linewidth=0)
    return line


def _draw_curve(
    axes: Axes, curve: pd.DataFrame, column: str, bars: Any, marker: str, colour: str
) -> Any:
    """Draw a column against α, with hollow markers where it is not trusted, and return the line."""
    drawn = axes.errorbar(curve.alpha, curve[column], bars, marker=marker, color=colour)
    doubted = curve[~curve.trusted]
    axes.plot(
        doubted.alpha, doubted[column], marker, color=colour, markerfacecolor="white", zorder=3
    )
    return drawn.lines[0]


def _gain_bars(curve: pd.DataFrame) -> list[Any]:
    """Return 95% bars. A ratio's error is relative, so it is the logarithm that is near normal."""
    factors = np.exp(np.minimum(_Z_95 * curve.gain_se / curve.gain, _LONGEST_BAR))
    return [curve.gain * (1 - 1 / factors), curve.gain * (factors - 1)]


def _set_alpha_axis(gain_axes: Axes, bias_axes: Axes, alphas: pd.Series) -> None:
    """Make the axis logarithmic, with a linear stretch that takes in α = 0."""
    bias_axes.sharex(gain_axes)
    sizes = abs(alphas[alphas != 0])
    if sizes.empty:
        return
    # That stretch is a third as wide as a decade.
    gain_axes.set_xscale("symlog", linthresh=sizes.min(), linscale=0.3)
    spans_few_decades = np.ptp(np.log10(sizes)) < 3
    ticks = np.outer(10.0 ** np.arange(-9, 10), [1, 3] if spans_few_decades else [1])
    ticks = ticks[(ticks >= sizes.min()) & (ticks <= sizes.max())]
    if len(ticks) < 2:
        ticks = np.unique(sizes)
    ticks = np.unique([*-ticks, 0, *ticks])
    gain_axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    for axes in (gain_axes, bias_axes):
        axes.tick_params(axis="x", which="minor", bottom=False)
    # With margins, so that no marker touches the frame.
    gain_axes.set_xlim(min(-0.2 * sizes.min(), 1.3 * alphas.min()), 1.3 * sizes.max())


def plot_sweep(verdict: Verdict, title: str) -> Figure:
    """Draw a curve for each observable or, if there are several schemes, one for each scheme."""
    # If time ran out before any contender, MALA's point is all there is to draw.
    trials = [contender.trial for contender in verdict.contenders] or [verdict.baseline]
    by_observable = len({trial.settings.scheme for trial in trials}) == 1
    points = pd.concat([_points(verdict, trial, by_observable) for trial in trials])
    best_gains = points.groupby("name", sort=False).gain.max()
    legend_title = None
    if len(best_gains) > len(_MARKERS):
        best_gains = best_gains.sort_values()
        legend_title = f"the {len(_MARKERS)} that gain least"

    with plt.style.context(_STYLE):
        figure, (gain_axes, bias_axes) = plt.subplots(
            1, 2, figsize=(8.5, 3.9), layout="constrained"
        )
    legend = {"MALA": gain_axes.axhline(1, color="black", linestyle="--", linewidth=1)}
    colours = plt.style.library[_STYLE]["axes.prop_cycle"].by_key()["color"]
    # The third is a pale grey.
    colours = colours[:2] + colours[3:]
    for name, marker, colour in zip(best_gains.index, _MARKERS, colours, strict=False):
        curve = points[points.name == name]
        first = curve.iloc[0]
        if first.has_alpha:
            _draw_curve(gain_axes, curve, "gain", _gain_bars(curve), marker, colour)
            bars = _Z_95 * curve.bias_se
            legend[name] = _draw_curve(bias_axes, curve, "bias", bars, marker, colour)
        else:
            label = name if first.trusted else f"{name}, not trusted"
            legend[label] = _draw_level(gain_axes, first, colour)
    if (points.gain.notna() & ~points.trusted & points.has_alpha).any():
        legend["not trusted"] = gain_axes.plot([], [], "ko", markerfacecolor="white")[0]
    blown_up = [trial.settings.choice.alpha for trial in trials if trial.statistics.blown_up.any()]
    if blown_up:
        near_top = [0.96] * len(blown_up)
        transform = gain_axes.get_xaxis_transform()
        legend["blow-up"] = gain_axes.plot(blown_up, near_top, "kx", transform=transform)[0]

    names = verdict.observable_names
    subject = _as_text(join_first_few(names))
    if not by_observable and len(names) > 1:
        subject = f"{_as_text(names[verdict.headline])}, which is MALA's slowest"
    gain_axes.set(xlabel="α", ylabel="net gain over MALA", yscale="log")
    gain_axes.set_title(textwrap.fill(f"for {subject}", 45), fontsize="medium")
    bias_axes.axhspan(-1, 1, color="0.92", zorder=0)
    bias_axes.set(xlabel="α", ylabel="bias over one chain's error")
    _set_alpha_axis(gain_axes, bias_axes, points.alpha)
    # A label that starts with an underscore would be left out, unless it is handed over like this.
    figure.legend(legend.values(), legend.keys(), loc="outside right center", title=legend_title)
    figure.suptitle(textwrap.fill(_as_text(title), 100), fontsize="medium")
    return figure
