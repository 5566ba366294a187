"""The front ends: a target made from a user's NumPy functions, or from a JAX or PyMC model.

The public calls are in `target`, `jax_models`, `numpyro_models` and `pymc_models`. Each one turns
the user's code into three C routines, which `linking` hands to the engine.

`Target` holds each function as a `user_function`, with a snapshot of its data (`snapshots`,
`copying`). It tries the `ways` to run them, from the fastest down: `tracing`, `compiling` with
numba, and plain Python. The last two evaluate one chain at a time (`pointwise`). `agreement`
compares compiled code with the Python, and `gradient_check` a gradient with finite differences.
`randomness` detects a function that draws random numbers, for every front end.

`periodic` wraps angles, `variables` names the observables, `errors` counts the exceptions in a
user's code, `borrowing` calls PyTensor's compiled code, and `flows` holds a user's J(x) or ψ.
`named_variables` holds a user's collective variables, and `smoothness` finds their kinks.
"""
