"""Short runs that settle three doubts: Euler's best α, and two causes of blow-ups."""

from nonrev.replication.catalogue import Curves

CURVES = (Curves("runs/rechecks", "alpha", "mse", ("question",)),)
