"""The mean squared error of the splitting scheme and of MALA against the step size, at equal cost.

The targets are the warped Gaussian, with |x|², and a standard Gaussian, with a linear observable.
This replicates Figures 7(b) and 8(b), in Section 6, which the experiment `cost` draws.
"""

from nonrev.replication.catalogue import against_step

TITLE = "cost of splitting"
TABLES = ("splitting",)
CURVES = against_step("splitting", "target", "scheme", "alpha")
