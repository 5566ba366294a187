"""Nonreversible parallel tempering (Syed, Bouchard-Côté, Deligiannidis and Doucet, 2022).

A ladder is a row of chains, its rungs. Rung i samples exp(−βᵢU − (1 − βᵢ)U₀), from a wide
reference U₀ at β = 0 to the target at β = 1. In one scan, every rung moves and neighbours may swap.

    path.py         the reference, and the density of a rung
    rows.py         the numbers that each rung keeps
    moves.py        what each rung does on its own
    swaps.py        what neighbours do together
    kernel.py       the compiled loop over scans, with the rungs in the lanes of blocks
    ladders.py      the state of several independent ladders
    schedule.py     the rounds that tune the β and the steps
    setting_up.py   from a survey of the wells to tuned ladders
    normaliser.py   log Z
    sampler.py      what a run records
"""
