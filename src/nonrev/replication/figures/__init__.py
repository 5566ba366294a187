"""One module for each figure. Its `draw(tables)` returns the figure and its caption."""

FIGURES = {
    "fig1_trajectories": ("paths/trajectories",),
    "fig2_gaussian": ("ou_linear", "ou_quadratic", "exact/ou_linear", "exact/ou_quadratic"),
    "fig3_periodic": ("periodic", "periodic_step_bias", "exact/periodic"),
    "fig4_warped_contours": ("paths/trajectories",),
    "fig5_warped": ("warped", "warped_step_bias", "exact/warped"),
    "fig6_dimer": ("dimer", "dimer_reference"),
    "fig7_cost_warped": ("cost", "splitting"),
    "fig8_cost_gaussian": ("cost", "splitting", "exact/cost"),
    "supplement/step_bias": ("periodic", "periodic_step_bias", "warped", "warped_step_bias"),
    "supplement/dimer_boxes": ("dimer", "dimer_boxes"),
}
"""The tables that each figure is drawn from."""
