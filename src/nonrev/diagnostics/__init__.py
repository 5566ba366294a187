"""Why a run's estimates may mislead: what was seen, and what to do about it."""
