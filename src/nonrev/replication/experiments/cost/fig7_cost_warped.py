"""Figure 7: error at a fixed cost, on the warped Gaussian."""

from matplotlib.figure import Figure

from nonrev.replication.experiments.cost.layout import draw_budget
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    figure, shared_caption = draw_budget(tables, "warped", relative=True)
    reference = tables["cost"].query("target == 'warped'").reference_mean.iloc[0]
    caption = (
        "Relative mean squared error of the average of |x|² on the warped Gaussian, against "
        f"π(f) = {reference:.10g} from quadrature, which agrees with the closed form. "
        f"{shared_caption}"
    )
    return figure, caption
