"""The exact curves and the designed flows that the site's explorer shows. It has no figure."""

from nonrev.replication.catalogue import Curves

CURVES = (Curves("exact/explorer", "alpha", "asymptotic_variance", ("target", "flow")),)
