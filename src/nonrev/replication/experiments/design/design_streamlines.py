"""The designed flows of the targets in the plane."""

from matplotlib.figure import Figure

from nonrev.designing.plane import whole_plane
from nonrev.designing.streamlines import draw_streamlines, picture
from nonrev.replication.experiments.design import settings
from nonrev.replication.experiments.design.targets import target_of
from nonrev.replication.experiments.design.titles import TITLES
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    rows = tables["runs/design"].query("contender == 'designed flow' and dim == 2")
    columns = 3 if len(rows) <= 6 else 4
    lines = 1 if len(rows) <= columns else 2
    figure = Figure(figsize=(6.6, 2.2 * lines))
    for k, row in enumerate(rows.itertuples()):
        axes = figure.add_subplot(lines, columns, k + 1)
        plane = whole_plane(target_of(row.target), 0)
        flow = settings.from_json(row.settings)["J"]
        draw_streamlines(axes, picture(plane, flow), density=1.0)
        axes.set(title=f"({'abcdefgh'[k]}) {TITLES[row.target]}", xlabel="$x_1$", ylabel="$x_2$")
        axes.grid(False)
    if rows.empty:
        figure.text(0.5, 0.5, "This run has no target in the plane.", ha="center")
    return figure, (
        "Streamlines of the designed flows. Each shade of grey is a rise of U by 1, and a line is "
        "the wider, the more probability the flow carries there."
    )
