"""Where a designed flow pays, against three rivals. It is no part of the ledger."""

from nonrev.replication.catalogue import Curves

FIGURES = {"beyond/design_gains": ("runs/design",), "beyond/design_streamlines": ("runs/design",)}
CURVES = (Curves("runs/design", "place", "net_gain", ("contender",), where="contender != 'MALA'"),)
