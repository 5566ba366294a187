"""Checks for the ways in which a run's estimates may mislead.

A check takes the `Evidence` and returns a `Finding` or None. Its docstring gives its test statistic
and its threshold. `loop/policy.py` lists every check, with what the run does about it. A check is
named for the trouble that it finds, and that name appears in `run.history`.

evidence.py          what a check takes and returns, and `diagnose`, which makes the checks
wording.py           `SamplingWarning`, and phrases that several warnings share

surroundings.py      the target on rays and on a cloud of points, beyond the chains' reach
outliers.py          a search of that cloud for rare regions in which a function is large

mixing.py            blow-ups, stuck chains, short runs and R-hat
warm_up.py           a warm-up that did not finish
wells.py             modes that the chains do not weigh correctly
ladders.py           parallel tempering that does not mix
stiffness.py         places at which the step size is too large
step_bias.py         the bias of a scheme that does not keep π exactly
rare_events.py       averages that rest on a few events
tails.py             heavy tails
symmetry.py          a potential that is periodic or flat in some direction
support.py           boundaries, values that are not finite, and rounding
gradient.py          a gradient that is not that of the potential
flows.py             a faulty J(x) or ψ
user_schemes.py      a user's step that fails, or does not keep π as it claims
control_variates.py  when control variates fail, and what their error bars omit
"""
