"""The dimer at other values of what the paper leaves out. It shows how little its fit proves."""

from nonrev.replication.catalogue import against_alpha

TITLE = "dimer, other parameters"
CURVES = against_alpha("dimer_fit", "box", "w", "h", "J")
