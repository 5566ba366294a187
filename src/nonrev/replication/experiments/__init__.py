"""One folder for each experiment: its config, points, exact values, figures and claims."""
