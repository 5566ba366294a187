"""The ledger: a verdict on each claim of the paper, computed from the tables."""
