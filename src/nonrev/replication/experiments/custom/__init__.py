"""The paper's study, for a target and schemes in a user's file. It runs only if it is given one.

It measures σ² against α, as in Figure 5, by default with the multistep scheme, or with the lifted
chain if the target has walls. It also makes Figure 7: each scheme's error at equal cost, against α
and the step size. A pilot run chooses the step sizes and lengths that the config leaves open.
"""

from nonrev.replication.catalogue import Curves, against_alpha

IN_ALL = False
TABLES = ("custom", "custom_cost")
FIGURES = {"custom_variance": ("custom", "exact/custom"), "custom_cost": ("custom_cost",)}
CURVES = (
    *against_alpha("custom", "observable"),
    Curves("custom_cost", x="dt", y="mse", panels=("observable", "scheme", "alpha")),
)
