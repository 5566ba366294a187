"""Tidy tables: of simulated points, of exact curves, and of two paths."""
