"""Run a scheme that a user wrote as one step of one chain, in plain NumPy.

scheme.py     `nonrev.Scheme`, which reads the step's signature
binding.py    makes the engine's scheme of it for a target, and its step for each simulation
tuning.py     the step size, if the user leaves it open
rehearsal.py  calls the step on a stand-in target, to find its errors and its needs
traced.py     the stages of the step as vector instructions, with both sides of each `if`
in_python.py  the same stages by calls to Python, for a step that cannot be traced
agreement.py  checks the first against the second
stages.py     what both of those give
call.py       a step with its options, and the check of what it returns
sde.py        the argument `sde`

The kernel's side is `schemes/linked.py`, which explains the stages.
"""
