"""The ledger: a verdict on each claim of the paper, computed from the tables.

Each experiment's `claims.py` makes a `Check` for each measurement. That pairs the range of values
that would bear the paper out, a `Statement`, with our 95% interval, an `Estimate`.

    verdict.py    those records, and the rule that gives a verdict
    estimates.py  estimates from rows of the tables
    gains.py      estimates of how much one scheme beats another
    claims.py     gathers all checks into one table
"""
