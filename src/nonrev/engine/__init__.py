"""The compiled core, which advances blocks of chains in vector instructions. Not public.

A *block* is 16 chains, each in its own *lane* of a vector. A *row* is one such vector in memory.
A *kernel* is a compiled loop over a block. From the top down:

    driver, resizing, deadline    run a simulation, change its length, and limit its time
    chains                        a simulation's settings, and the state of its chains
    kernels, evaluation           the loop over steps, and the loop over given points
    scheme, block                 what a scheme gives the engine, and what its step can use
    model, whitened, flows        a target's compiled code, its whitening, and J(x) or ψ
    noise, covariates, stalls     random numbers, control variates, and streaks of rejections
    collective                    the control variates of collective variables
    lanes, rows, elementary       the vector type, its memory, and its exp, log, sine and cosine
    compilation, fingerprint      the disk cache of kernels, and the digests that name them
    compatibility                 the check of numba's version

In compiled code, a size called `fixed_...` is a constant that is compiled in. If it is 0, the
kernel reads that size when it runs. The unused branch is removed during compilation.
"""

from nonrev.engine.compatibility import check_numba

check_numba()
