"""Short paths on the warped Gaussian, with and without a skew drift.

Figure 1 (Section 1.1) sets a path of Euler's scheme at α ≠ 0 beside paths of MALA. Figure 4
(Section 5.2) shows the contours of the same target. Nothing is averaged here.
"""

FIGURES = {
    "fig1_trajectories": ("paths/trajectories",),
    "fig4_warped_contours": ("paths/trajectories",),
}
