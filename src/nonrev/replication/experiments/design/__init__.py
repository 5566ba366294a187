"""Where a designed flow J(x) pays, against a constant J, the underdamped chain and MALA.

It measures each sampler's mean squared error at its best settings and at equal cost, on the three
targets of Section 5 and on ten more, which `targets.py` defines. The designed flow and the
constant J use the multistep scheme. Control variates (`corrected.py`) and MALA in straightened
coordinates take part too. This goes beyond the paper, and has no claims.
"""

from nonrev.replication.catalogue import Curves

FIGURES = {
    "beyond/design_gains": ("runs/design",),
    "beyond/design_streamlines": ("runs/design",),
    "beyond/design_control_variates": ("runs/design",),
}
CURVES = (
    Curves(
        "runs/design", x="place", y="net_gain", panels=("contender",), where="contender != 'MALA'"
    ),
)
