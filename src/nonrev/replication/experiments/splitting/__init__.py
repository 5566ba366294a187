"""The splitting scheme against MALA, at equal cost. `cost` draws it, in Figures 7 and 8."""

from nonrev.replication.catalogue import against_step

TITLE = "cost of splitting"
TABLES = ("splitting",)
CURVES = against_step("splitting", "target", "scheme", "alpha")
