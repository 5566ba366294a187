"""Nonreversible parallel tempering (Syed, Bouchard-Côté, Deligiannidis and Doucet, 2022).

A *ladder* is a row of chains, its *rungs*. Rung i samples exp(−βᵢU − (1 − βᵢ)U₀), from a wide
Gaussian *reference* U₀ at β = 0 to the target at β = 1. That is exp(−U₀ − βᵢV), where V = U − U₀ is
called the *tilt*. In one *scan*, every rung moves, and then neighbours try to swap their states.
A run has several independent ladders, and records the target's rung of each as a chain.

Start reading at `set_up`, which tunes the ladders, and `TemperedSampler.proceed`, which runs them.

    setting_up.py   from the warm-up's wells to tuned ladders
    schedule.py     the rounds that tune the β and the step sizes
    sampler.py      what a run records
    normaliser.py   the estimate of log Z
    ladders.py      the state of all ladders, and the threads that advance them

These files are compiled, with the rungs in the lanes of blocks:

    kernel.py       the loop over scans
    moves.py        what each rung does on its own
    swaps.py        what neighbours do together
    path.py         the reference, and the density of a rung
    rows.py         the layout of the numbers that each rung keeps
"""
