"""`design`: the J(x) that lowers one observable's variance most, and whether it pays.

A flow is designed in a plane, without simulation:

    plane.py        choose the plane, and carry a flow from there back to x
    marginal.py     in more than two dimensions, fit the target's density in that plane
    flow.py         the family of flows: J(x) = j(x)·rotation, with j a sum of bounded functions
    basis.py        fit the coordinates of those functions to the target
    objective.py    the objective: log σ² on a mesh, and its gradient by the adjoint method
    stiffness.py    the constraint: a norm of the drift's Jacobian, which limits the step size
    optimising.py   minimise the one subject to the other
    designer.py     turn an optimum into the settings of a chain

It then meets its rivals in the pipeline of `sweeping`:

    contest.py      what the contenders share: the warm-ups, the search and the plane
    contenders.py   the list of contenders, and how each is tuned
    plain_estimate.py  `estimate` at the same cost, for the advice
    design.py       the public call, which runs baseline, scan, race, confirm and verdict
    result.py       the `Design` that it returns, with `advice.py` and `streamlines.py`
"""
