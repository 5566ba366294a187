"""The warm-up: short pilot runs that choose whatever the caller left open.

It finds where the mass of π lies, how wide π is in each direction, and which step size a scheme
can take there. These give the starts of a run, its preconditioner and its settings. No pilot draw
enters an estimate. The section "Warm-up" of docs/methods.md describes the methods.

A caller goes through these steps:

    asked = request(target, ...)             # check the user's settings
    state = run_warm_up(target, starts, asked, ...)
    state = scout_for_wells(state, steps)    # only `estimate` and `temper`
    settings = state.tune(asked, run_size)   # `estimate` calls `choose(state, limit)`

The result is a `Settings`, which fixes the Markov chain. If the user left nothing open,
`as_given` makes one without any pilot run. Start reading at `run_warm_up`, in state.py.

What all stages share:

    settings.py         what the user asked for, and what the run then uses
    measured_bias.py    what is known of the bias at those settings
    state.py            the order of the stages, and what they have found so far
    whitening.py        the whitened coordinates z, in which the preconditioner is the identity
    pilot.py            the pilot chains, and the tuning of MALA's step size
    draws.py            draws from the bulk, with U, ∇U and the observables at each

1. Find the bulk, and learn the preconditioner on the way (`run_warm_up`).

    bulk.py             rounds of MALA, until U and the preconditioner stand still
    preconditioning.py  one update of the preconditioner
    flat.py             directions in which U is constant, which that update must leave out

2. Look for other modes (`run_warm_up`, and further afield `scout_for_wells`).

    modes.py            a mode as a set of draws, and the test of whether a point belongs to it
    scouts.py           candidate points, from MALA at high temperatures
    mode_search.py      following each candidate to a known mode, or to a new one
    descent.py          L-BFGS, which takes candidates to the bottoms of their wells
    walkers.py          MALA with a step size for each point, for scouts and candidates

3. Choose J, and let a scheme tune itself (`WarmUpState.tune`).

    direction.py        the choice of J
    trials.py           the trial runs and the measurements that a scheme's `tune` can ask for
    curvature.py        the largest curvature of U, which limits a stable step size
    funnels.py          coordinates whose width depends on another coordinate
    choosing.py         the choice among schemes that `estimate` makes

4. Choose the collective variables for control variates (`choose_variables`).

    choosing_variables.py    which are slow, and which are fit for use
    collective_variables.py  the variables of a run, and their compiled derivatives
"""
