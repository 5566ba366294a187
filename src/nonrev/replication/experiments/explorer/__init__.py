"""The exact curves and the designed flows that the site's explorer shows.

It solves for σ² against α on the warped Gaussian, the periodic target and a tilted double well,
each under a constant J and under a designed flow. Nothing is simulated, so there is no scheme.
This goes beyond the paper, and has no figure.
"""

from nonrev.replication.catalogue import Curves

CURVES = (Curves("exact/explorer", x="alpha", y="asymptotic_variance", panels=("target", "flow")),)
