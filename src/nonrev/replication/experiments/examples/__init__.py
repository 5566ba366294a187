"""The paper's formulas and general statements, checked by exact calculation alone."""

FIGURES = {"supplement/formulas": ("exact/examples",)}
