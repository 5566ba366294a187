"""Beyond the paper: every scheme on the warped Gaussian, at one budget of gradients."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.figures.contenders import error_curves
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    table = tables["beyond_cost"]
    figure = error_curves(table, "$|x|^2$")

    chains = table.groupby("stage").chains.first()
    gradients = elements.power(table.gradient_evaluations.max())
    caption = (
        f"Every scheme on the warped Gaussian, at {gradients} gradients a chain from the origin. "
        f"Bands are 95% intervals from {chains['coarse']} chains. Stars measure each minimum again "
        f"on {chains.get('confirm', 0)} fresh chains, MALA's at its best step in Figure 7. "
        "Its curve can dip below that star, as few chains seldom meet its rare, long stalls. A "
        "hollow point owes much to a few chains. The strip lists the steps at which chains blew up."
    )
    return figure, caption
