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
    "beyond/lifted_chain": ("beyond", "exact/beyond"),
    "beyond/schemes_at_equal_cost": ("beyond_cost",),
    "beyond/multistep_bias": ("beyond_step_bias", "beyond_control"),
    "beyond/control_variates": ("beyond_control",),
    "beyond/best_diffusion": ("exact/beyond",),
}
"""The tables that each figure is drawn from."""

CUSTOM_FIGURES = {"custom_variance": ("custom", "exact/custom"), "custom_cost": ("custom_cost",)}
