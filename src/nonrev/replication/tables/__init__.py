"""From stored simulations and exact solvers to tidy tables, and back from a table to its points."""
