"""What the skew drift does to a barrier, and what tempering does. It is no part of the ledger."""

FIGURES = {"beyond/barrier_crossing": ("exact/barriers", "runs/barriers")}
