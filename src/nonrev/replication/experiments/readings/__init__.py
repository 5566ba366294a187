"""Tests of other ways to read the paper, where its text leaves room for doubt.

Most bear on Section 6 (Figures 7 and 8), and use its warped and standard Gaussians. They measure
the error of the splitting scheme at further α and with an unnormalised J, and count the blow-ups
of that scheme and of Euler's. The exact table evaluates the drift condition of Section 2 on the
warped Gaussian.
"""

from nonrev.replication.catalogue import against_step

TITLE = "other readings"
TABLES = ("readings",)
CURVES = against_step(
    "readings",
    "question",
    "alpha",
    where="stage != 'confirm' and question in ('middle', 'unnormalised')",
)
