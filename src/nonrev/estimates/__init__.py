"""From finished chains to estimates, their errors, and warnings about them."""
