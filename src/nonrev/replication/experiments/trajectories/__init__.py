"""Figures 1 and 4: the warped Gaussian, and short paths on it with and without a skew drift."""

FIGURES = {
    "fig1_trajectories": ("paths/trajectories",),
    "fig4_warped_contours": ("paths/trajectories",),
}
