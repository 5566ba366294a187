"""The fall of the dimer's σ² with α, at other values of the box, the width w and the barrier h.

Section 5.4 gives no box and prints w = 0, so the experiment `dimer` infers both from the paper's
results. This repeats the comparison of Figure 6 for other systems, with Euler's scheme, and shows
how little that fit proves. The report has it as a table.
"""

from nonrev.replication.catalogue import against_alpha

TITLE = "dimer, other parameters"
CURVES = against_alpha("dimer_fit", "box", "w", "h", "J")
