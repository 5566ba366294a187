"""The layout of the numbers that each rung keeps.

A block of 16 rungs holds each of them as one row, with a lane for each rung. A ladder is one or
more blocks, with the reference first and the target last. The scalars come first, then the vectors.
"""

BETA = 0
TILT = 1
"""U − U₀ at the rung's position."""
PROPOSED_TILT = 2
"""U − U₀ at the point that was evaluated last."""
POTENTIAL = 3
"""βU + (1 − β)U₀ at the rung's position."""
ACCEPTED = 4
"""How many proposals were accepted."""
OUTSIDE = 5
"""How many proposals had a potential that was not finite."""
HEADING = 6
"""Which end of the ladder the state touched last. It serves to count round trips."""
LOG_UNIFORM = 7
"""The logarithm of the uniform number that decides a swap with the next rung up."""
LEVEL = 8
"""The persistent uniform number of the underdamped chain's Metropolis–Hastings step.

It must be the last scalar, since that chain expects its momentum to follow directly.
"""
SCALARS = 9

# Vector v takes the `dim` rows from SCALARS + v·dim on. A swap exchanges the first two.
MOMENTUM = 0
POSITION = 1
GRADIENT = 2
STEP = 3
"""The largest step size of each coordinate."""
VECTORS = 4
