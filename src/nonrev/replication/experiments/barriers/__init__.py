"""What the skew drift does to the cost of a barrier, and what parallel tempering does.

The target is the double well U = β((x² − 1)² + 2y²), and the observable is x. Against the height β,
it solves for the exact gain in σ², and measures the mean squared error of MALA, the multistep
scheme and tempering at equal cost. This goes beyond the paper, and has no claims.
"""

from nonrev.replication.catalogue import Curves

FIGURES = {"beyond/barrier_crossing": ("exact/barriers", "runs/barriers")}
CURVES = (
    Curves("runs/barriers", x="height", y="mse", panels=("scheme",)),
    Curves("exact/barriers", x="height", y="gain", panels=("alpha",), where="alpha != 0"),
)
