"""The paper's study, for a target in a user's file. It runs only when it is given one."""

from nonrev.replication.catalogue import Curves, against_alpha

IN_ALL = False
TABLES = ("custom", "custom_cost")
FIGURES = {"custom_variance": ("custom", "exact/custom"), "custom_cost": ("custom_cost",)}
CURVES = (
    *against_alpha("custom", "observable"),
    Curves("custom_cost", "dt", "mse", ("observable", "scheme")),
)
