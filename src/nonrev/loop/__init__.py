"""The one loop that drives every run. docs/methods.md, "The loop", draws it.

drive.py          the loop: advance, diagnose, decide
policy.py         every check with what it calls for, and the pure function that decides
plans.py          how the run of `sample` begins, and begins again
reaching.py       the same for `estimate` and `temper`, and their distance from the goal
step_doubling.py  the same for `estimate` with given settings, whose bias it measures
correcting.py     the control variates of a finished run
outcome.py        the estimates and warnings of a run that has stopped
"""
