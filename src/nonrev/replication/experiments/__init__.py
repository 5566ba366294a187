"""One folder for each experiment: its config, points, exact values, figures and claims.

Each folder's `__init__.py` says what it measures. "Add an experiment" in CONTRIBUTING.md describes
the files, and the names in them, that the workflow looks for.
"""
