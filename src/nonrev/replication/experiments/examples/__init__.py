"""Exact checks of the paper's formulas and general statements. Nothing is simulated.

It solves the Poisson equation for σ² in the two-dimensional Gaussian example (Section 3.4), for a
linear observable of a Gaussian under the optimal J (Section 4.2), and on the warped Gaussian in the
limit of large α (Section 3.3). No scheme is involved, as these are values of the diffusion.
"""

FIGURES = {"supplement/formulas": ("exact/examples",)}
