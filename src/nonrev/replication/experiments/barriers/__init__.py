"""What the skew drift does to a barrier, and what tempering does. It is no part of the ledger."""

from nonrev.replication.catalogue import Curves

FIGURES = {"beyond/barrier_crossing": ("exact/barriers", "runs/barriers")}
CURVES = (
    Curves("runs/barriers", "height", "mse", ("scheme",)),
    Curves("exact/barriers", "height", "gain", ("alpha",), where="alpha != 0"),
)
