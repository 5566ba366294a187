"""The calls that users make, and the `Run` that they get back.

sample.py, estimate.py, temper.py  each checks its arguments, and hands a plan to the loop
arguments.py                       the checks that those calls share
run.py                             `Run`, the result
printing.py, plots.py              a run as text, and as a figure
exporting.py, saved.py             a run as ArviZ data, and as the plain data of a pickle
"""
