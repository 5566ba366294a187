"""What the Snakefile needs to plan a run, keep it to itself, and report on it."""
