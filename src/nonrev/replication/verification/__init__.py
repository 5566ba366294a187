"""`snakemake verify`: do the committed tables come from this code?

`whole.py` lists the checks and runs them. `replay.py` has those that simulate stored points again.
`comparing.py` holds fresh rows against published ones: to the digit on a machine that rounds as the
publishing one did, and otherwise within their error bars.
"""
