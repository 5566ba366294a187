"""The splitting scheme against MALA, at equal cost. `cost` draws it, in Figures 7 and 8."""

TITLE = "cost of splitting"
TABLES = ("splitting",)
