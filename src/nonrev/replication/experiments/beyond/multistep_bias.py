"""Beyond the paper: the multistep scheme beside Euler's, on the periodic target and the dimer."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, (energy, variance, dimer) = elements.panels("periodic", "periodic", "dimer", height=2.7)
    table = tables["beyond_step_bias"]
    mala = tables["beyond_control"].query("target == 'dimer'")
    reference = mala.assign(mean=elements.with_gaps(mala, "mean")).iloc[0]
    panels = {
        energy: (table.query("observable == 'V'"), "mean", "mean of $V$"),
        variance: (table.query("observable == 'f'"), "asymptotic_variance", r"$\sigma^2$ of $f$"),
        dimer: (table.query("target == 'dimer'"), "mean", r"mean of $\xi$"),
    }
    for axes, (rows, column, label) in panels.items():
        truth = reference["mean"] if axes is dimer else rows[f"exact_{column}"].iloc[0]
        elements.reference_line(axes, truth)
        for index, (scheme, name) in enumerate(
            {"euler": "Euler", "multistep": "multistep"}.items()
        ):
            style = elements.series_style(index) | {"linestyle": "-", "label": name}
            elements.points(axes, rows[rows.scheme == scheme], "dt", column, index, **style)
        axes.set(xlabel=elements.STEP, ylabel=label, xlim=(0, 1.08 * rows["dt"].max()))
        axes.ticklabel_format(scilimits=(-2, 3), useMathText=True)
    variance.yaxis.get_offset_text().set_x(-0.3)
    half = elements.Z_95 * reference.mean_se
    dimer.axhspan(reference["mean"] - half, reference["mean"] + half, color="0.88", zorder=0)
    elements.legend_below(figure, energy, columns=2)
    row = table.iloc[0]
    return figure, (
        f"Step bias at α = {row.alpha:g}, from {row.chains} chains of {elements.power(row.steps)} "
        "steps, with 95% intervals. The periodic target has the drift of the paper's introduction. "
        "Lines are exact values, and in (c) MALA's mean." + elements.legend_of_marks(table)
    )
