"""The rows that a block of 16 rungs keeps. A ladder is one or more blocks, the target last."""

BETA, TILT, PROPOSED_TILT, POTENTIAL, ACCEPTED, OUTSIDE, HEADING, LOG_UNIFORM, LEVEL = range(9)
"""The tilt is U − U₀. The heading tells which end of the ladder a state touched last."""
SCALARS = 9
MOMENTUM, POSITION, GRADIENT, STEP = range(4)
"""These vectors follow, each of `dim` rows. The momentum follows the level, as a scheme expects."""
VECTORS = 4
