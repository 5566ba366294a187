"""The picture that `sweep` returns."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

_MOST_CURVES = 6
_MARKERS = "os^Dv<"


def plot_sweep(table: pd.DataFrame, chosen_alpha: float) -> Figure:
    rows = table[table.scheme == "splitting"]
    best_gain = rows.groupby("observable", sort=False).gain.max()
    shown = best_gain.index if len(best_gain) <= _MOST_CURVES else best_gain.sort_values().index
    with plt.style.context("tableau-colorblind10"):
        figure, (gain, bias) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
        for name, marker in zip(shown, _MARKERS, strict=False):
            curve = rows[rows.observable == name]
            gain.errorbar(curve.alpha, curve.gain, 1.96 * curve.gain_se, marker=marker, label=name)
            bias.plot(curve.alpha, curve.bias_z, marker=marker)
    gain.axhline(1, color="black", linestyle="--", linewidth=1, label="MALA")
    gain.axvline(chosen_alpha, color="grey", linestyle=":", label="warm-up's α")
    lost = rows.alpha[rows.blown_up > 0].unique()
    if len(lost):
        edge = gain.get_xaxis_transform()
        gain.plot(lost, [0.96] * len(lost), "kx", transform=edge, label="blow-up")
    gain.set(xlabel="α", ylabel="effective samples, relative to MALA", yscale="log")
    title = f"the {_MOST_CURVES} that gain least" if len(shown) > _MOST_CURVES else None
    figure.legend(*gain.get_legend_handles_labels(), loc="outside right upper", title=title)
    bias.axhspan(-3, 3, color="0.92", zorder=0)
    bias.set(xlabel="α", ylabel="mean − MALA's, in standard errors")
    bias.sharex(gain)
    return figure
