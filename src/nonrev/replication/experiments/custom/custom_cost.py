"""A user's target: error against step size for each scheme, at one budget of gradients."""

from matplotlib.figure import Figure

from nonrev.replication.figures import elements
from nonrev.replication.figures.contenders import error_curves
from nonrev.replication.tables.storage import Tables


def draw(tables: Tables) -> tuple[Figure, str]:
    """Draw the errors of the first observable."""
    table = tables["custom_cost"]
    first = table.iloc[0]
    rows = table[table.observable == first.observable].assign(stage="coarse")
    label = str(first.observable).replace("$", r"\$")  # a user's name is no formula
    figure = error_curves(rows, label)

    reference = "the exact mean" if first.reference_mean_se == 0 else "a separate run without bias"
    caption = (
        f"Each of {first.chains} chains starts in the bulk and spends "
        f"{elements.power(table.gradient_evaluations.max())} gradients. Errors are from "
        f"{reference}, and bands are 95% intervals. The strip lists the blow-ups."
    )
    return figure, caption
