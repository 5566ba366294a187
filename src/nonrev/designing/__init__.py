"""`design`: the J(x) that lowers one observable's variance most, and whether it pays.

`plane` reduces the target to two dimensions, where `optimising` finds a `flow` by the adjoint
method. `design` then lets `sweep`'s search set it against its rivals, for a `result`.
"""
